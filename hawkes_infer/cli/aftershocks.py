"""`hawkes-infer aftershocks`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import hawkes_infer as hi
from hawkes_infer.cli import options
from hawkes_infer.cli.advice import advising
from hawkes_infer.cli.output import print_json, records, say, show_table
from hawkes_infer.support.runtime.paths import require_folder, write_whole

_HISTORY = 365  # days
_FEWEST = 3


@advising
def aftershocks(
    context: typer.Context,
    files: options.Files,
    issued: Annotated[
        str | None,
        typer.Option(
            metavar="DATE", help="When the forecast starts; by default at the last event."
        ),
    ] = None,
    main_shock: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="Take the largest event from then on, not of the file."),
    ] = None,
    min_mark: Annotated[
        float | None, typer.Option(help="The lowest magnitude; by default the completeness.")
    ] = None,
    max_mark: Annotated[
        float | None,
        typer.Option(help="The largest possible; by default 7.5, or the main shock's plus 0.5."),
    ] = None,
    horizon: Annotated[str, typer.Option(help="How far ahead, in days or as in 36h.")] = "30",
    paths: Annotated[int, typer.Option(help="How many futures to simulate.")] = 4000,
    seed: options.Seed = None,
    json: options.Json = False,
    report: options.Report = None,
    csep: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the catalogues for pyCSEP.")
    ] = None,
    save: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the posterior.")] = None,
    time: options.Time = None,
    mark: options.Mark = None,
    keep: options.Keep = None,
    within: options.Within = None,
    timezone: options.Timezone = None,
    date_format: options.DateFormat = None,
    day_first: options.DayFirst = None,
    epoch: options.Epoch = None,
    columns: options.Columns = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
    drop_duplicates: options.DropDuplicates = False,
    draws: Annotated[int, typer.Option(help="From the posterior, for each chain.")] = 500,
    tune: Annotated[int, typer.Option(help="The warm-up draws.")] = 200,
    target_accept: Annotated[float, typer.Option(help="Nearer 1 gives smaller steps.")] = 0.85,
    sampler: Annotated[str, typer.Option(help="auto, hmc or nuts.")] = "auto",
) -> None:
    """Forecast the aftershocks of the largest earthquake in a regional catalogue."""
    from hawkes_infer.data.units import as_duration
    from hawkes_infer.reporting.aftershocks import (
        NO_WARNING,
        aftershock_page,
        assumptions,
        dated,
        readable,
    )
    from hawkes_infer.results.fit import with_notes

    for output in (report, csep, save):
        require_folder(output)
    options.require_other_files(files, report, csep, save)
    length = as_duration(horizon, "horizon", "day")
    reading: dict[str, Any] = {"time": time, "mark": mark, "epoch": epoch, "day_first": day_first}
    reading |= {"keep": options.values_kept(keep), "within": options.ranges(within)}
    reading |= {"columns": columns, "decimal": decimal, "encoding": encoding, "sheet": sheet}
    reading |= {
        "date_format": date_format,
        "timezone": timezone,
        "drop_duplicates": drop_duplicates,
    }
    whole = hi.read_events(files, end=issued, resolution=0, **reading)
    if isinstance(whole, dict):
        raise ValueError("the file holds several sequences; save one of them by itself")
    catalogue, largest = _from_the_main_shock(whole, main_shock)
    events = _complete_part(catalogue, min_mark)
    top = max(7.5, largest + 0.5) if max_mark is None else max_mark
    model = hi.etas(round(float(events.marks.min()), 6), maximum=top, incomplete=True)
    posterior = hi.sample(
        model,
        events,
        priors="aftershocks",
        draws=draws,
        tune=tune,
        target_accept=target_accept,
        sampler=sampler,
        seed=seed,
        progress=sys.stderr.isatty(),
    )
    ahead = hi.forecast(posterior, horizon=length, paths=paths, seed=seed)
    table, start = ahead.table(), dated(events, events.end)
    shock = {"date": dated(events, events.start), "magnitude": largest}
    title = f"Aftershock forecast from {start}, after the magnitude {largest:g} of {shock['date']}"
    shown, assumed = readable(table, events, paths), assumptions(events, posterior.model)
    if save:
        hi.save(posterior, save)
    if csep:
        ranges = {
            name.lower()[:3]: ends for name, ends in reading["within"].items() if None not in ends
        }
        centre = {n: _middle(*ranges[n[:3]]) for n in ("longitude", "latitude") if n[:3] in ranges}
        ahead.to_csep(csep, **centre)
    if report:
        import matplotlib

        matplotlib.use("Agg")
        write_whole(report, aftershock_page(title, catalogue, posterior, ahead, shown).encode())
    if json:
        document: dict[str, Any] = {"issued": start, "main_shock": shock}
        document |= {
            "table": records(table),
            "estimates": records(posterior.estimates().rename_axis("name")),
        }
        print_json(document | {"assumptions": assumed, "notes": [NO_WARNING, *ahead.notes]})
        return
    say(f"{title}\n", "bold")
    show_table(shown, {name: (name, "") for name in shown})
    for heading, sentences in ("It assumes", assumed), ("Notes", ahead.notes):
        say(with_notes([f"\n{heading}:"], sentences).replace(":\n\n", ":\n", 1))
    say(f"\n{NO_WARNING}", "bold")


def _middle(low: float, high: float) -> float:
    """A range of longitudes may cross the date line."""
    return (low + high) / 2 if low <= high else (low + high) / 2 % 360 - 180


def _from_the_main_shock(events: Any, since: str | None) -> tuple[Any, float]:
    """The window after it, with a year of history; and its magnitude."""
    import numpy as np

    from hawkes_infer.data.columns import Rows
    from hawkes_infer.data.events import derived
    from hawkes_infer.data.units import as_time

    if events.marks is None or events.origin is None:
        raise ValueError(
            "an aftershock forecast needs dates and magnitudes; name them with --time and --mark"
        )
    first = (
        0
        if since is None
        else int(events.times.searchsorted(as_time(since, "--main-shock", events)))
    )
    main = first + int(events.marks[first:].argmax()) if first < len(events) else first
    if len(events) - main <= _FEWEST:
        raise ValueError(
            f"a forecast needs a main shock and {_FEWEST} events after it; move --issued later, or "
            "--main-shock earlier"
        )
    start = float(events.times[main])
    is_kept = events.times >= start - _HISTORY
    # The window now starts at the main shock, and the forecast has its own note on the end.
    notes = tuple(note for note in events.notes if not note.startswith("The window "))
    later = derived(
        events, Rows(events.times, events.marks).take(is_kept), start=start, notes=notes
    )
    return later.given_first(), float(np.round(events.marks[main], 6))


def _complete_part(catalogue: Any, threshold: float | None) -> Any:
    """By default from the completeness in the quieter half of the sequence."""
    import numpy as np

    from hawkes_infer.data.columns import Rows
    from hawkes_infer.data.events import columns, derived
    from hawkes_infer.diagnostics.magnitude_law import calm

    notes, (later, spans) = catalogue.notes, calm([catalogue])
    if threshold is None:
        threshold = float(catalogue.marks.min())
        how = "which is the lowest, as there are too few events to estimate the completeness"
        if later.size >= 50:
            threshold = hi.completeness(later[spans >= np.median(spans)])
            how = "which is the estimated completeness"
        notes = (
            *notes,
            f"Magnitudes below {threshold:g} are left out, {how}; --min-mark sets that.",
        )
    times, marks, _, _ = columns(catalogue)
    assert marks is not None
    is_kept = marks >= threshold - 1e-6
    events = derived(catalogue, Rows(times, marks).take(is_kept), notes=notes)
    if len(events) < _FEWEST:
        raise ValueError(
            f"fewer than {_FEWEST} aftershocks reach magnitude {threshold:g}; lower --min-mark"
        )
    return events
