"""`hawkes-infer fit`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import hawkes_infer as hi
from hawkes_infer.cli import fit_counts, fit_output, kernels, options
from hawkes_infer.cli.advice import advising
from hawkes_infer.cli.fit_flags import require_compatible
from hawkes_infer.cli.models import (
    BASELINE_HELP,
    build_models,
    covariate_table,
    read_baseline,
    read_places,
    require_sizes,
)
from hawkes_infer.cli.output import (
    print_json,
    records,
    save_picture,
    save_report,
    say,
)
from hawkes_infer.cli.rivals import with_other_baselines
from hawkes_infer.support.runtime.paths import require_folder
from hawkes_infer.support.runtime.progress import working_on

_reading = working_on("reading", at_once=True)


@advising
def fit(
    context: typer.Context,
    files: options.Files,
    kernel: Annotated[
        list[str] | None, typer.Option(help=f"Repeat for several: etas, or {kernels.HELP}.")
    ] = None,
    baseline: Annotated[str, typer.Option(help=BASELINE_HELP)] = "constant",
    types: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column of event types.")
    ] = None,
    reference: Annotated[
        float | None, typer.Option(help="For etas: the reference magnitude; by default the lowest.")
    ] = None,
    max_mark: Annotated[
        float | None, typer.Option(help="For etas: the largest possible magnitude.")
    ] = None,
    time: options.Time = None,
    mark: options.Mark = None,
    no_marks: options.NoMarks = False,
    min_mark: options.MinMark = None,
    unit: options.Unit = "day",
    start: options.Start = None,
    end: options.End = None,
    ties: options.Ties = "simultaneous",
    epoch: options.Epoch = None,
    keep: options.Keep = None,
    within: options.Within = None,
    columns: options.Columns = None,
    day_first: options.DayFirst = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
    stationary: Annotated[
        bool, typer.Option("--stationary", help="Keep the branching ratio below 1.")
    ] = False,
    counts: Annotated[
        bool, typer.Option("--counts", help="The file holds counts in bins.")
    ] = False,
    count: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="With --counts: their column, or A,B for types."),
    ] = None,
    width: Annotated[
        str | None, typer.Option(help="With --counts and no times: the bins' width.")
    ] = None,
    bin_width: Annotated[
        str | None,
        typer.Option("--bin", metavar="WIDTH", help="Bin the events, and fit the counts."),
    ] = None,
    method: Annotated[
        str | None, typer.Option(help="For counts: moments, likelihood, whittle or simulated.")
    ] = None,
    bayes: Annotated[
        bool, typer.Option("--bayes", help="Sample the best model's posterior.")
    ] = False,
    seed: options.Seed = None,
    save: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the best model, or its posterior.")
    ] = None,
    json: options.Json = False,
    plot: options.Plot = None,
    report: options.Report = None,
    plugin: options.Plugin = None,
    date_format: options.DateFormat = None,
    timezone: options.Timezone = None,
    drop_duplicates: options.DropDuplicates = False,
    merge_case: options.MergeCase = False,
    merge_ties: options.MergeTies = False,
    jitter: options.Jitter = False,
    jitter_width: options.JitterWidth = None,
    absent: options.Absent = None,
    law: Annotated[
        str | None, typer.Option(help="For etas: magnitudes are gutenberg-richter, or observed.")
    ] = None,
    mask: Annotated[
        str | None,
        typer.Option(metavar="SOURCE:TARGET,...", help="With --types: the only links; or self."),
    ] = None,
    max_iterations: Annotated[int | None, typer.Option(help="For each local search.")] = None,
    draws: Annotated[int | None, typer.Option(help="With --bayes: for each chain.")] = None,
    tune: Annotated[int | None, typer.Option(help="With --bayes: the warm-up draws.")] = None,
    target_accept: Annotated[
        float | None, typer.Option(help="With --bayes: nearer 1 gives smaller steps.")
    ] = None,
    resolution: options.Resolution = None,
    correct_bias: Annotated[
        bool, typer.Option("--correct-bias", help="Simulate and refit the best model 100 times.")
    ] = False,
    simulator: Annotated[
        str | None, typer.Option(help="For --correct-bias or --method simulated, such as ivi.")
    ] = None,
    gap: options.Gap = None,
    hours: Annotated[
        str | None, typer.Option(help="A market's sessions in --timezone, as in 09:30-16:00.")
    ] = None,
    close_empty_days: Annotated[
        bool | None,
        typer.Option(
            "--close-empty-days/--keep-empty-days", help="Whether a day without events is closed."
        ),
    ] = None,
    group: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="A sequence for each user, cascade or trial."),
    ] = None,
    given_first: Annotated[
        bool, typer.Option("--given-first", help="Open each window at its first event.")
    ] = False,
    covariates: options.Covariates = None,
    per_type: Annotated[
        bool, typer.Option("--per-type", help="Each type has its own cycle, trend or coefficients.")
    ] = False,
    sizes: Annotated[
        bool,
        typer.Option("--sizes", help="The marks are sizes, even if they look like magnitudes."),
    ] = False,
    sparse: Annotated[
        bool, typer.Option("--sparse", help="With --types: choose which links exist.")
    ] = False,
    incomplete: Annotated[
        bool,
        typer.Option("--incomplete", help="For etas: small events are missed after larger ones."),
    ] = False,
    space: Annotated[
        bool, typer.Option("--space", help="Model where the events fall too.")
    ] = False,
    region: Annotated[
        str | None,
        typer.Option(
            metavar="W,E,S,N", help="Where events were recorded: a box, or a file of vertices."
        ),
    ] = None,
    locations: Annotated[
        str | None, typer.Option(metavar="X,Y", help="The columns of the coordinates.")
    ] = None,
    planar: Annotated[
        bool, typer.Option("--planar", help="The coordinates are not degrees.")
    ] = False,
    background: Annotated[
        str | None, typer.Option(help="With --space: smoothed, or uniform.")
    ] = None,
    edge: Annotated[
        str | None, typer.Option(help="With --space: integrate over the region, or the plane.")
    ] = None,
    merge_marks: options.MergeMarks = None,
    sampler: Annotated[str | None, typer.Option(help="With --bayes: auto, hmc or nuts.")] = None,
) -> None:
    """Fit Hawkes models to a file of events or counts, rank them, and check the best."""
    from hawkes_infer.checks.comparison import named_results
    from hawkes_infer.results.fit import template_of

    kernels.load_plugins(plugin)
    options.require_picture(plot)
    require_folder(save)
    require_folder(report)
    options.require_other_files([*files, *filter(None, [covariates])], save, plot, report)
    require_compatible(context.params)
    sampling = options.given(draws=draws, tune=tune, target_accept=target_accept, sampler=sampler)
    is_binned = counts or bin_width is not None
    reading: dict[str, Any] = {"time": time, "unit": unit, "epoch": epoch, "day_first": day_first}
    reading |= {"keep": options.values_kept(keep), "within": options.ranges(within)}
    reading |= {"columns": columns, "decimal": decimal, "encoding": encoding, "sheet": sheet}
    reading |= {
        "date_format": date_format,
        "timezone": timezone,
        "drop_duplicates": drop_duplicates,
    }
    reading |= {"gaps": options.gaps(gap), "hours": hours, "close_empty_days": close_empty_days}
    searching = {
        "stationary": stationary,
        "sparse": sparse,
        **options.given(max_iterations=max_iterations),
    }
    merging = merge_marks or ("largest" if merge_ties else None)
    events: Any
    if counts:
        events = _reading(hi.read_counts)(files, count=count, width=width, absent=absent, **reading)
        events = fit_counts.on_window(events, start, end)
    else:
        reading |= {"ties": ties} if _is_stated(context, "ties") else {}
        events = _reading(hi.read_events)(
            files,
            merge_case=merge_case,
            mark=False if no_marks else mark,
            types=types,
            start=start,
            end=end,
            min_mark=min_mark,
            group=group,
            **read_places(region, locations, planar, space),
            resolution=resolution or (0 if merging or jitter or jitter_width else None),
            **reading,
        )

        if isinstance(events, dict):  # a file may itself be a list of sequences
            group = group or "sequence"
        if merging == "sum" and not sizes:
            require_sizes(tuple(events.values()) if group else (events,))

        def prepared(own: Any) -> Any:
            own = _untied(own, merging, jitter, jitter_width, seed)
            own = own.given_first() if given_first and len(own) else own
            return own if bin_width is None else own.bin(bin_width, by_type=bool(types))

        events = {n: prepared(own) for n, own in events.items()} if group else prepared(events)
    sequences = tuple(events.values()) if group else (events,)
    table = covariates and covariate_table(covariates, day_first=day_first, timezone=timezone)
    rate = read_baseline(baseline, max(sequences, key=lambda own: own.duration), table, per_type)
    names = kernel or (
        fit_counts.DEFAULT[: 1 if method == "simulated" else None] if is_binned else None
    )
    names = names if kernel or not sparse else ["exponential"]
    if method == "simulated" and len(names or ()) > 1:
        raise ValueError("simulated fits cannot be ranked; give one --kernel at a time")
    models = build_models(
        names,
        rate,
        sequences,
        reference,
        max_mark,
        law,
        mask,
        sizes,
        incomplete,
        hi.Space(**options.given(background=background, edge=edge)) if space else None,
    )
    searching |= {
        "method": "likelihood" if bayes or correct_bias or (sparse and not method) else method,
        "seed": seed,
    }
    searching |= {"simulator": simulator} if method == "simulated" else {}
    fits, skipped = _fit_each(models, events, not kernel, **searching)
    if fits[0].method != "likelihood":
        if report:
            save_report(fits, None, report, seed)
        fit_counts.report_counts(fits, skipped, json, save, plot)
        return
    if not _is_stated(context, "baseline"):
        with working_on("looking for a cycle or a drift", at_once=True):
            added, left_out = with_other_baselines(fits, searching)
        fits, skipped = fits + added, skipped | left_out
    ranking = hi.compare(fits)
    best = named_results(fits)[ranking.index[0]]
    corrected = (
        hi.correct_bias(best, simulator=simulator or "auto", seed=seed) if correct_bias else None
    )
    if bayes:
        with working_on("sampling the posterior", at_once=True):
            best = hi.sample(
                template_of(best), events, seed=seed, progress=sys.stderr.isatty(), **sampling
            )
    if save:
        hi.save(best, save)
    if report:
        with working_on("writing the report", at_once=True):
            save_report(fits, best, report, seed)
    with working_on("checking the best model", at_once=True):
        checks = hi.residuals(best)
        best.notes  # noqa: B018, as their tests run when they are first read
    if plot:
        save_picture(checks.plot, plot)
    if json:
        more = {"bias": records(corrected.table.rename_axis("name"))} if corrected else {}
        print_json(fit_output.document(events, ranking, best, checks, skipped) | more)
    else:
        fit_output.show(ranking, best, checks, skipped, fits)
        if corrected:
            say(f"\n{corrected!r}")


def _is_stated(context: typer.Context, name: str) -> bool:
    return getattr(context.get_parameter_source(name), "name", "") != "DEFAULT"


def _untied(
    events: Any, merging: str | None, jitter: bool, width: str | None, seed: int | None
) -> Any:
    from hawkes_infer.support.immutable import replaced

    if merging:
        return replaced(events.merge_ties(marks=merging), reading=events.reading)
    if not (jitter or width):
        return events
    moved = events.jitter(seed=seed, width=width)
    return replaced(moved, reading=events.reading, notes=(*moved.notes, "The times were jittered."))


def _fit_each(
    models: dict[str, Any], events: Any, may_skip: bool, **settings: Any
) -> tuple[list[Any], dict[str, str]]:
    """A model of the default set that does not apply is skipped; one that was asked for is not."""
    fits, skipped = [], {}
    for number, (name, model) in enumerate(models.items(), start=1):
        try:
            with working_on(f"fitting {name}, {number} of {len(models)}", at_once=True):
                fits.append(hi.fit(model, events, **settings))
        except ValueError as error:
            if not may_skip:
                raise ValueError(_with_reading_advice(str(error), events)) from error
            skipped[name] = str(error)
    if not fits:
        raise ValueError(_with_reading_advice(next(iter(skipped.values())), events))
    return fits, skipped


def _with_reading_advice(refusal: str, events: Any) -> str:
    """A misread file may be why no model fits, and then no summary would show its notes."""
    from hawkes_infer.data.sequences import sequences_of

    advice = [note for note in sequences_of(events)[0].notes if "(--" in note]
    return " ".join([refusal.removesuffix(".") + ".", *advice]) if advice else refusal
