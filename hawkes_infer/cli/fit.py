"""`hawkes-infer fit`."""

from __future__ import annotations

import sys
from typing import Any

import hawkes_infer as hi
from hawkes_infer.checks.comparison import named_results
from hawkes_infer.cli import fit_output, output
from hawkes_infer.cli.fit_flags import require_compatible
from hawkes_infer.cli.kernels import load_plugins
from hawkes_infer.cli.models import build_models
from hawkes_infer.cli.options import FitOptions, given
from hawkes_infer.cli.reading import read_data
from hawkes_infer.cli.rivals import with_other_baselines
from hawkes_infer.data.sequences import Data, sequences_of
from hawkes_infer.results.result import has_likelihood, template_of
from hawkes_infer.support.runtime.paths import require_folder
from hawkes_infer.support.runtime.progress import working_on


def run(options: FitOptions) -> None:
    load_plugins(options.plugin)
    output.require_picture(options.plot)
    require_folder(options.save)
    require_folder(options.report)
    inputs = [*options.files, *filter(None, [options.covariates])]
    output.require_other_files(inputs, options.save, options.plot, options.report)
    require_compatible(options)

    data, settings = read_data(options), _fit_arguments(options)
    models = build_models(options, sequences_of(data))
    fits, skipped = _fit_each(models, data, not options.kernel, settings)
    by_likelihood = has_likelihood(fits[0])
    if by_likelihood and not options.is_stated("baseline"):
        with working_on("looking for a cycle or a drift", at_once=True):
            added, left_out = with_other_baselines(fits, settings)
        fits += added
        skipped |= left_out
    ranking = hi.compare(fits)
    best = named_results(fits)[ranking.index[0]]
    corrected = checks = None
    if options.correct_bias:
        corrected = hi.correct_bias(best, simulator=options.simulator or "auto", seed=options.seed)
    if options.bayes:
        best = _sample(template_of(best), data, options)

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


def _sample(model: hi.Hawkes, data: Data, options: FitOptions) -> hi.Posterior:
    settings = given(
        draws=options.draws,
        tune=options.tune,
        target_accept=options.target_accept,
        sampler=options.sampler,
    )
    with working_on("sampling the posterior", at_once=True):
        return hi.sample(model, data, seed=options.seed, progress=sys.stderr.isatty(), **settings)
