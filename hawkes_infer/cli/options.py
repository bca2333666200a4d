"""Each command's arguments and flags, as a class that Typer reads and fills in.

A class's docstring is its command's help. Nothing here may import the library, or --help is slow.
"""

# ruff: noqa: RUF009, as Typer finds an option's description in its default

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import typer

_KERNELS = (
    "a kernel's name, such as exponential, sumexp(M), carma(P,Q), gamma, powerlaw or flexible"
)
BASELINES = (
    "constant, a fixed number, piecewise:PIECES, trend:PIECES, daily, weekly or "
    "periodic:PERIOD[:HARMONICS]; or their product, as in trend:8,daily."
)


def option(words: str, metavar: str | None = None, *flags: str, default: object = None) -> Any:
    """By default the flag is named after its field. A `default` of ... makes it required."""
    return typer.Option(default, *flags, help=words, metavar=metavar)


def switch(flag: str, words: str, default: bool | None = False) -> Any:
    return typer.Option(default, flag, help=words)


def given(**settings: object) -> dict[str, Any]:
    """Those that were set; the others keep the library's defaults."""
    return {name: value for name, value in settings.items() if value is not None}


@dataclass
class Options:
    context: typer.Context

    def is_stated(self, name: str) -> bool:
        """Whether the user typed this option, even if with its default value."""
        return getattr(self.context.get_parameter_source(name), "name", "") != "DEFAULT"


@dataclass
class _Files(Options):
    files: list[Path] = typer.Argument(
        metavar="FILE...",
        help="Tables as text, JSON, xlsx or Parquet, or QuakeML; - is standard input.",
    )


@dataclass
class _Reading:
    time: str | None = option("The column of times, or several as in date,time.", "COLUMN")
    mark: str | None = option("The column of magnitudes.", "COLUMN")
    no_marks: bool = switch("--no-marks", "Ignore any magnitudes.")
    min_mark: float | None = option("Leave out events of a lower magnitude.")
    types: str | None = option("The column of event types.", "COLUMN")
    unit: str = option("The time unit for dates: second, hour, day, year, ...", default="day")
    epoch: str | None = option(
        "s, ms, us or ns if the times count those since 1970; excel; or none."
    )
    date_format: str | None = option("The dates' form, as in %d.%m.%y %H%M.")
    day_first: bool | None = switch("--day-first/--month-first", "How to read 01/02/2020.", None)
    timezone: str | None = option("The zone of dates that state none, such as Asia/Tokyo.")
    keep: list[str] | None = option("Keep the rows with one of these values.", "COLUMN=A,B")
    within: list[str] | None = option("Keep the rows in this range.", "COLUMN=LOW:HIGH")
    columns: str | None = option("Name the columns of a file without a header.", "A,B,...")
    decimal: str | None = option("The decimal mark, if the file leaves it open.")
    encoding: str | None = option("The file's code page, such as cp1251.")
    sheet: str | None = option("The sheet of a workbook.")
    drop_duplicates: bool = switch(
        "--drop-duplicates", "Leave out rows identical to an earlier one."
    )
    merge_case: bool = switch("--merge-case", "Join types that differ only in letter case.")


@dataclass
class _Window:
    start: str | None = option("Where the window starts; earlier events are history.")
    end: str | None = option("Where the window ends; later events are left out.")
    gap: list[str] | None = option(
        "A stretch in which nothing was recorded; repeat it.", "START/END"
    )
    hours: str | None = option("A market's sessions in --timezone, as in 09:30-16:00.")
    close_empty_days: bool | None = switch(
        "--close-empty-days/--keep-empty-days", "Whether a day without events is closed.", None
    )
    group: str | None = option("A sequence for each user, cascade or trial.", "COLUMN")
    given_first: bool = switch("--given-first", "Open each window at its first event.")


@dataclass
class _Space:
    space: bool = switch("--space", "Model where the events fall too.")
    region: str | None = option(
        "Where events were recorded: a box, or a file of vertices.", "W,E,S,N"
    )
    locations: str | None = option("The columns of the coordinates.", "X,Y")
    planar: bool = switch("--planar", "The coordinates are not degrees.")
    background: str | None = option("With --space: smoothed, or uniform.")
    edge: str | None = option("With --space: integrate over the region, or the plane.")


@dataclass
class _Clocks:
    resolution: str | None = option(
        "The clock's tick, as in 0.01 or 1s; 0 for exact times.", "TICK"
    )
    ties: str = option(
        "simultaneous: tied events do not excite each other. ordered: they do.",
        default="simultaneous",
    )
    merge_ties: bool = switch("--merge-ties", "Keep one event for each time and type.")
    merge_marks: str | None = option(
        "Merge ties, and keep their largest mark or the sum of their sizes."
    )
    jitter: bool = switch("--jitter", "Spread the times over the clock's resolution.")
    jitter_width: str | None = option("Jitter over this width, as in 0.5 or 1s.", "WIDTH")


@dataclass
class _Counts:
    counts: bool = switch("--counts", "The file holds counts in bins.")
    count: str | None = option("With --counts: their column, or A,B for types.", "COLUMN")
    width: str | None = option("With --counts and no times: the bins' width.")
    absent: str | None = option("With --counts: a bin without a row is zero, or unobserved.")
    bin_width: str | None = option("Bin the events, and fit the counts.", "WIDTH", "--bin")
    method: str | None = option("For counts: moments, likelihood, whittle or simulated.")
    correct_bias: bool = switch("--correct-bias", "Simulate and refit the best model 100 times.")
    simulator: str | None = option("For --correct-bias or --method simulated, such as ivi.")


@dataclass
class _Models:
    kernel: list[str] | None = option(f"Repeat for several: etas, or {_KERNELS}.")
    baseline: str = option(BASELINES, default="constant")
    covariates: Path | None = option("A table of times and covariates, for the baseline.", "FILE")
    per_type: bool = switch("--per-type", "Each type has its own cycle, trend or coefficients.")
    sizes: bool = switch("--sizes", "The marks are sizes, even if they look like magnitudes.")
    reference: float | None = option("For etas: the reference magnitude; by default the lowest.")
    max_mark: float | None = option("For etas: the largest possible magnitude.")
    law: str | None = option("For etas: magnitudes are gutenberg-richter, or observed.")
    incomplete: bool = switch(
        "--incomplete", "For etas: small events are missed after larger ones."
    )
    mask: str | None = option("With --types: the only links; or self.", "SOURCE:TARGET,...")
    sparse: bool = switch("--sparse", "With --types: choose which links exist.")
    plugin: list[Path] | None = option("Run this Python file for its classes.", "FILE")


@dataclass
class _Estimation:
    stationary: bool = switch("--stationary", "Keep the branching ratio below 1.")
    max_iterations: int | None = option("For each local search.")
    bayes: bool = switch("--bayes", "Sample the best model's posterior.")
    draws: int | None = option("With --bayes: for each chain.")
    tune: int | None = option("With --bayes: the warm-up draws.")
    target_accept: float | None = option("With --bayes: nearer 1 gives smaller steps.")
    sampler: str | None = option("With --bayes: auto, hmc or nuts.")
    seed: int | None = typer.Option(None, min=0, help="For a result that can be repeated.")


@dataclass
class _Output:
    json: bool = switch("--json", "Print JSON instead of tables.")
    save: Path | None = option("Save the best model, or its posterior.", "FILE")
    plot: Path | None = option("Save a picture: .png, .pdf, .svg.", "FILE")
    report: Path | None = option("Write an HTML page to pass on.", "FILE")


@dataclass
class FitOptions(
    _Reading, _Window, _Space, _Clocks, _Counts, _Models, _Estimation, _Output, _Files
):
    """Fit Hawkes models to a file of events or counts, rank them, and check the best."""


# The headings in the help of `fit`, and the parameters under each.
FIT_SECTIONS = {
    "Arguments": ["files"],
    "Reading the file": [*_Reading.__annotations__],
    "When and what was observed": [*_Window.__annotations__],
    "Space": [*_Space.__annotations__],
    "Clocks and ties": [*_Clocks.__annotations__],
    "Counts": [*_Counts.__annotations__],
    "Models": [*_Models.__annotations__],
    "Estimation": [*_Estimation.__annotations__],
    "Output": [*_Output.__annotations__, "help"],
}


@dataclass
class ForecastOptions(Options):
    """Forecast what follows the data of a saved fit or posterior."""

    saved: Path = typer.Argument(metavar="SAVED", help="A file from fit --save.")
    horizon: str = option(
        "How far ahead: in the unit of the fit, as in 36h, to a date, or inf.", default=...
    )
    above: list[float] | None = option("Also give the chance of this magnitude or more.")
    paths: int = option("How many futures to simulate.", default=4000)
    seed: int | None = FitOptions.seed
    max_events: int | None = option("A longer path counts as exploded.")
    json: bool = FitOptions.json
    plot: Path | None = FitOptions.plot
    plugin: list[Path] | None = FitOptions.plugin
    uncertainty: bool = option("Spread the paths over the parameters' uncertainty.", default=True)
    covariates: Path | None = FitOptions.covariates
    group: str | None = option("Which sequence of a fit with --group.", "NAME")
    recorded: bool = switch("--recorded", "With a blind time: count only what is recorded.")
    map_file: Path | None = option("With space: save a map of the rate.", "FILE", "--map")
    csep: Path | None = option("Write the simulated catalogues for pyCSEP.", "FILE")


@dataclass
class AftershockOptions(Options):
    """Forecast the aftershocks of the largest earthquake in a regional catalogue."""

    files: list[Path] = FitOptions.files
    issued: str | None = option("When the forecast starts; by default at the last event.", "DATE")
    main_shock: str | None = option("Take the largest event from then on, not of the file.", "DATE")
    min_mark: float | None = option("The lowest magnitude; by default the completeness.")
    max_mark: float | None = option(
        "The largest possible; by default 7.5, or the main shock's plus 0.5."
    )
    horizon: str = option("How far ahead, in days or as in 36h.", default="30")
    paths: int = ForecastOptions.paths
    seed: int | None = FitOptions.seed
    json: bool = FitOptions.json
    report: Path | None = FitOptions.report
    csep: Path | None = option("Write the catalogues for pyCSEP.", "FILE")
    save: Path | None = option("Save the posterior.", "FILE")
    time: str | None = FitOptions.time
    mark: str | None = FitOptions.mark
    keep: list[str] | None = FitOptions.keep
    within: list[str] | None = FitOptions.within
    timezone: str | None = FitOptions.timezone
    date_format: str | None = FitOptions.date_format
    day_first: bool | None = FitOptions.day_first
    epoch: str | None = FitOptions.epoch
    columns: str | None = FitOptions.columns
    decimal: str | None = FitOptions.decimal
    encoding: str | None = FitOptions.encoding
    sheet: str | None = FitOptions.sheet
    drop_duplicates: bool = FitOptions.drop_duplicates
    draws: int = option("From the posterior, for each chain.", default=500)
    tune: int = option("The warm-up draws.", default=200)
    target_accept: float = option("Nearer 1 gives smaller steps.", default=0.85)
    sampler: str = option("auto, hmc or nuts.", default="auto")


@dataclass
class SimulateOptions(Options):
    """Simulate a Hawkes process, and write its events as a CSV file that `fit` reads."""

    kernel: str = option(f"Give {_KERNELS}.", default=...)
    baseline: float = option("Background events per unit of time.", default=...)
    end: float = option("The window runs from 0 to here.", default=...)
    param: list[str] | None = option("Repeat for each parameter; a list as a=6,9.", "NAME=VALUE")
    method: str = option(
        "auto, exact, cluster, ogata, perfect, ivi, resolvent or explicit.", default="auto"
    )
    steps: int | None = option("For ivi, resolvent and explicit.")
    seed: int | None = FitOptions.seed
    max_events: int = option("Stop with an error past this.", default=10_000_000)
    output: Path | None = option("Default: standard output.", "FILE", "--output", "-o")
    plugin: list[Path] | None = FitOptions.plugin
    gap: list[str] | None = FitOptions.gap


def sampling_arguments(options: FitOptions | AftershockOptions) -> dict[str, Any]:
    settings = given(draws=options.draws, tune=options.tune, target_accept=options.target_accept)
    settings |= given(sampler=options.sampler)
    return settings | {"seed": options.seed, "progress": sys.stderr.isatty()}
