"""`hawkes-infer fit`."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from typing import Any

import hawkes_infer as hi
from hawkes_infer.checks.comparison import named_results
from hawkes_infer.cli import fit_output, output
from hawkes_infer.cli.kernels import load_plugins
from hawkes_infer.cli.models import build_models
from hawkes_infer.cli.options import FitOptions, given, sampling_arguments
from hawkes_infer.cli.reading import read_data
from hawkes_infer.data.sequences import Data, sequences_of
from hawkes_infer.diagnostics.notes.baseline_doubts import baseline_doubts
from hawkes_infer.estimators.mle.estimator import NO_EVIDENCE
from hawkes_infer.model.hawkes import is_homogeneous, title_of, with_parts, without_excitation
from hawkes_infer.results.result import has_likelihood, template_of
from hawkes_infer.support.runtime.paths import require_folder
from hawkes_infer.support.runtime.progress import working_on

_MODELS_REFITTED = 2  # from the top of the ranking


def run(options: FitOptions) -> None:
    load_plugins(options.plugin)
    output.require_picture(options.plot)
    require_folder(options.save)
    require_folder(options.report)
    inputs = [*options.files, *filter(None, [options.covariates])]
    output.require_other_files(inputs, options.save, options.plot, options.report)
    _require_compatible(options)

    data, settings = read_data(options), _fit_arguments(options)
    models = build_models(options, sequences_of(data))
    fits, skipped = _fit_each(models, data, not options.kernel, settings)
    by_likelihood = has_likelihood(fits[0])
    if by_likelihood and not options.is_stated("baseline"):
        with working_on("looking for a cycle or a drift", at_once=True):
            added, left_out = _with_other_baselines(fits, settings)
        fits += added
        skipped |= left_out
    ranking = hi.compare(fits)
    best = named_results(fits)[ranking.index[0]]
    corrected = checks = None
    if options.correct_bias:
        corrected = hi.correct_bias(best, simulator=options.simulator or "auto", seed=options.seed)
    if options.bayes:
        with working_on("sampling the posterior", at_once=True):
            best = hi.sample(template_of(best), data, **sampling_arguments(options))

    if options.save:
        hi.save(best, options.save)
    if options.report:
        with working_on("writing the report", at_once=True):
            output.draw_off_screen()
            from hawkes_infer.reporting.report import write_report

            write_report(fits, best, options.report, options.seed or 0)
    if by_likelihood:
        with working_on("checking the best model", at_once=True):
            checks = hi.residuals(best)
            best.notes  # noqa: B018, as their tests run when they are first read
    if options.plot:
        output.save_picture(best.plot if checks is None else checks.plot, options.plot)
    if options.json:
        bias = {"bias": output.records(corrected.table.rename_axis("name"))} if corrected else {}
        output.print_json(fit_output.document(data, ranking, best, checks, skipped) | bias)
    else:
        fit_output.show(fits, ranking, best, checks, skipped)
        if corrected:
            output.say(f"\n{corrected!r}")


def _fit_arguments(options: FitOptions) -> dict[str, Any]:
    method = options.method
    if options.bayes or options.correct_bias or (options.sparse and not method):
        method = "likelihood"
    return {
        "stationary": options.stationary,
        "sparse": options.sparse,
        "method": method,
        "seed": options.seed,
        **given(max_iterations=options.max_iterations),
        **({"simulator": options.simulator} if method == "simulated" else {}),
    }


def _fit_each(
    models: dict[str, hi.Hawkes], data: Data, may_skip: bool, settings: dict[str, Any]
) -> tuple[list[hi.Fit], dict[str, str]]:
    """A model of the default set that does not apply is skipped; one that was asked for is not."""
    fits, skipped = [], {}
    for number, (name, model) in enumerate(models.items(), start=1):
        try:
            with working_on(f"fitting {name}, {number} of {len(models)}", at_once=True):
                fits.append(hi.fit(model, data, **settings))
        except ValueError as error:
            if not may_skip:
                raise ValueError(_with_reading_advice(str(error), data)) from error
            skipped[name] = str(error)
    if not fits:
        raise ValueError(_with_reading_advice(next(iter(skipped.values())), data))
    return fits, skipped


def _with_reading_advice(refusal: str, data: Data) -> str:
    """A misread file may be why no model fits, and then no summary would show its notes."""
    advice = [note for note in sequences_of(data)[0].notes if "(--" in note]
    return " ".join([refusal.removesuffix(".") + ".", *advice]) if advice else refusal


def _with_other_baselines(
    fits: list[hi.Fit], settings: dict[str, Any]
) -> tuple[list[hi.Fit], dict[str, str]]:
    """The fits to add if the best leaves doubts about its baseline, and why any are left out."""
    named = named_results(fits)
    best, *_ = ranked = [named[name] for name in hi.compare(fits).index]
    stated: list[Any] = [] if is_homogeneous(best.model) else [template_of(best).baseline]

    def refits(models: list[hi.Hawkes], products: list[list[Any]]) -> Iterator[hi.Fit]:
        for factors, model in itertools.product(products, models):
            first, *others = stated + factors
            baseline = math.prod(others, start=first)
            with contextlib.suppress(ValueError):  # too few events, or an unsupported product
                yield hi.fit(with_parts(model, baseline=baseline), best.data, **settings)

    # Each doubt suggests some baselines. Try the first of each alone, and then all as a product.
    doubts = baseline_doubts(best.model, template_of(best), sequences_of(best.data))
    suggestions = [doubt.baselines for doubt in doubts if doubt.baselines]
    firsts = [baselines[0] for baselines in suggestions]
    products = [[baseline] for baseline in firsts] + [firsts] * (len(firsts) > 1)
    added, skipped = [], {}
    for fit in refits(list(map(template_of, ranked[:_MODELS_REFITTED])), products):
        if NO_EVIDENCE in fit._remarks:
            skipped[title_of(template_of(fit))] = "beside that baseline it finds no excitation"
        else:
            added.append(fit)
    if best.model.space is not None:  # a model with no offspring has no spread to compare
        return added, skipped
    products += [[baseline] for baselines in suggestions for baseline in baselines[1:]]
    unexcited = refits([without_excitation(template_of(best), best.model.types)], products)
    return added + sorted(unexcited, key=lambda fit: fit.aic)[:1], skipped


def _require_compatible(options: FitOptions) -> None:
    """An option that would be ignored is an error."""
    values = vars(options) | {"bin": options.bin_width}
    if options.jitter_width is not None:
        values["jitter"] = True

    def has(*names: str) -> bool:
        return any(values[name] is not None and values[name] is not False for name in names)

    def refuse(names: str, what: str) -> None:
        for name in filter(has, names.split()):
            raise ValueError(f"--{name.replace('_', '-')} does not apply to {what}")

    method, counts = options.method, options.counts
    if has("draws", "tune", "target_accept") and not has("bayes"):
        raise ValueError("--draws, --tune and --target-accept belong to --bayes")
    if has("sampler") and not has("bayes"):
        raise ValueError("--sampler belongs to --bayes")
    if has("merge_ties", "merge_marks") and has("jitter"):
        raise ValueError("give --merge-ties or --jitter, not both")
    if options.merge_marks not in (None, "largest", "sum"):
        raise ValueError(f"--merge-marks takes largest or sum; got '{options.merge_marks}'")
    if has("bayes") and has("stationary"):
        raise ValueError("--stationary does not apply to --bayes; in Python, give a prior below 1")
    if has("background", "edge") and not has("space"):
        raise ValueError("--background and --edge belong to --space")
    if has("locations", "planar") and not has("space", "region"):
        raise ValueError("--locations and --planar belong to --space or --region")
    if counts and has("types"):
        raise ValueError("--types does not apply to counts; give a column for each, as --count A,B")
    if has("simulator") and not (has("correct_bias") or method == "simulated"):
        raise ValueError("--simulator belongs to --correct-bias or --method simulated")
    if method not in (None, "likelihood"):
        refuse("bayes correct_bias", f"--method {method}")
    if counts or has("bin"):
        refuse("reference max_mark law sizes incomplete space", "counts")
    elif method not in (None, "likelihood"):
        raise ValueError("--method does not apply to event times; bin them with --bin WIDTH")
    if counts:
        refuse("region mark min_mark resolution merge_case merge_ties merge_marks", "--counts")
        refuse("group given_first bin jitter", "--counts")
    else:
        refuse("count width absent", "a file of events")
