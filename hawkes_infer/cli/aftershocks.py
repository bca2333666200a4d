"""`hawkes-infer aftershocks`."""

from typing import Any

import numpy as np

import hawkes_infer as hi
from hawkes_infer.cli import output
from hawkes_infer.cli.options import AftershockOptions, sampling_arguments
from hawkes_infer.cli.reading import table_arguments
from hawkes_infer.data.columns import Rows
from hawkes_infer.data.events import columns, derived
from hawkes_infer.data.units import as_duration, as_time
from hawkes_infer.diagnostics.magnitude_law import calm
from hawkes_infer.reporting.aftershocks import (
    NO_WARNING,
    aftershock_page,
    assumptions,
    dated,
    readable,
)
from hawkes_infer.results.text import with_notes
from hawkes_infer.support.runtime.paths import require_folder, write_whole

_DAYS_OF_HISTORY = 365
_FEWEST_EVENTS = 3


def run(options: AftershockOptions) -> None:
    destinations = options.report, options.csep, options.save
    for path in destinations:
        require_folder(path)
    output.require_other_files(options.files, *destinations)
    horizon = as_duration(options.horizon, "horizon", "day")
    reading = table_arguments(options)
    whole = hi.read_events(
        options.files, mark=options.mark, end=options.issued, resolution=0, **reading
    )
    if isinstance(whole, dict):
        raise ValueError("the file holds several sequences; save one of them by itself")
    catalogue, largest = _from_the_main_shock(whole, options.main_shock)
    events = _complete_part(catalogue, options.min_mark)
    assert events.marks is not None
    lowest = round(float(events.marks.min()), 6)
    maximum = max(7.5, largest + 0.5) if options.max_mark is None else options.max_mark
    model = hi.etas(lowest, maximum=maximum, incomplete=True)
    posterior = hi.sample(model, events, priors="aftershocks", **sampling_arguments(options))
    ahead = hi.forecast(posterior, horizon=horizon, paths=options.paths, seed=options.seed)
    table, start = ahead.table(), dated(events, events.end)
    shock = {"date": dated(events, events.start), "magnitude": largest}
    title = f"Aftershock forecast from {start}, after the magnitude {largest:g} of {shock['date']}"
    shown = readable(table, events, options.paths)
    assumed = assumptions(events, posterior.model)
    if options.save:
        hi.save(posterior, options.save)
    if options.csep:
        ahead.to_csep(options.csep, **_centre(reading["within"]))
    if options.report:
        output.draw_off_screen()
        page = aftershock_page(title, catalogue, posterior, ahead, shown)
        write_whole(options.report, page.encode())
    if options.json:
        document = {
            "issued": start,
            "main_shock": shock,
            "table": output.records(table),
            "estimates": output.records(posterior.estimates().rename_axis("name")),
            "assumptions": assumed,
            "notes": [NO_WARNING, *ahead.notes],
        }
        output.print_json(document)
        return
    output.say(f"{title}\n", "bold")
    output.show_table(shown, {name: (name, "") for name in shown})
    for heading, sentences in ("It assumes", assumed), ("Notes", ahead.notes):
        output.say(with_notes([f"\n{heading}:"], sentences).replace(":\n\n", ":\n", 1))
    output.say(f"\n{NO_WARNING}", "bold")


def _centre(within: dict[str, Any]) -> dict[str, float]:
    """The middle of any ranges of longitude and latitude. The first may cross the date line."""
    names, centre = {"lon": "longitude", "lat": "latitude"}, {}
    for column, (low, high) in within.items():
        if (name := names.get(column.lower()[:3])) and None not in (low, high):
            centre[name] = (low + high) / 2 if low <= high else (low + high) / 2 % 360 - 180
    return centre


def _from_the_main_shock(events: hi.Events, since: str | None) -> tuple[hi.Events, float]:
    """The window after it, with a year of history; and its magnitude."""
    if events.marks is None or events.origin is None:
        raise ValueError(
            "an aftershock forecast needs dates and magnitudes; name them with --time and --mark"
        )
    earliest = -np.inf if since is None else as_time(since, "--main-shock", events)
    first = int(events.times.searchsorted(earliest))
    main = first + int(events.marks[first:].argmax()) if first < len(events) else first
    if len(events) - main <= _FEWEST_EVENTS:
        raise ValueError(
            f"a forecast needs a main shock and {_FEWEST_EVENTS} events after it; move --issued "
            "later, or --main-shock earlier"
        )
    start = float(events.times[main])
    is_kept = events.times >= start - _DAYS_OF_HISTORY
    # The window now starts at the main shock, and the forecast has its own note on the end.
    notes = tuple(note for note in events.notes if not note.startswith("The window "))
    rows = Rows(events.times, events.marks).take(is_kept)
    later = derived(events, rows, start=start, notes=notes)
    return later.given_first(), float(np.round(events.marks[main], 6))


def _complete_part(catalogue: hi.Events, threshold: float | None) -> hi.Events:
    """By default from the completeness in the quieter half of the sequence."""
    times, marks, _, _ = columns(catalogue)
    assert marks is not None
    assert catalogue.marks is not None
    notes = catalogue.notes
    if threshold is None:
        threshold = float(catalogue.marks.min())
        how = "which is the lowest, as there are too few events to estimate the completeness"
        later, spans = calm([catalogue])
        if later.size >= 50:
            threshold = hi.completeness(later[spans >= np.median(spans)])
            how = "which is the estimated completeness"
        notes += (f"Magnitudes below {threshold:g} are left out, {how}; --min-mark sets that.",)
    events = derived(catalogue, Rows(times, marks).take(marks >= threshold - 1e-6), notes=notes)
    if len(events) < _FEWEST_EVENTS:
        raise ValueError(
            f"fewer than {_FEWEST_EVENTS} aftershocks reach magnitude {threshold:g}; "
            "lower --min-mark"
        )
    return events
