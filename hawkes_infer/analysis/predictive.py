"""Predictive checks: does the model produce data like those it was fitted to?"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hawkes_infer.analysis.subjects import Subject
from hawkes_infer.analysis.summaries import GAP_LEVELS, Curves, Summariser
from hawkes_infer.data.counts import Counts
from hawkes_infer.data.events import Events, codes_under
from hawkes_infer.inference.results import Result, with_notes
from hawkes_infer.model.hawkes import Hawkes, title_of
from hawkes_infer.model.part import family
from hawkes_infer.model.setup import Setup
from hawkes_infer.simulation.events import checked_options
from hawkes_infer.simulation.paths import Paths, replicate_cap
from hawkes_infer.simulation.samplers import EXACT_METHODS, Sampler
from hawkes_infer.simulation.schemes import Scheme, checked_scheme
from hawkes_infer.support.arrays import Array, Seed, whole_number
from hawkes_infer.support.immutable import Immutable
from hawkes_infer.support.streams import in_batches
from hawkes_infer.support.text import listing
from hawkes_infer.support.workers import Executor

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEVEL = 0.05


class PredictiveCheck(Immutable):
    """What `predictive_check` returns.

    Attributes
    ----------
    table
        For each statistic: its observed value, the replicates' median and central 95%, and
        `p_value`, twice the share of replicates in the observed value's nearer tail.
    replicates
        The statistics of every replicate.
    exploded
        How many replicates passed `max_events`. Their counts and bursts are inf, the rest NaN.
    """

    table: pd.DataFrame
    replicates: pd.DataFrame
    exploded: int
    method: str
    notes: tuple[str, ...]
    _observed: Curves
    _simulated: Curves
    _summariser: Summariser
    _title: str

    def __init__(self, **parts: Any) -> None:
        self._set(**parts)

    @property
    def verdict(self) -> str:
        """In plain words, at 5% over all the statistics."""
        p_values = self.table["p_value"].dropna()
        if 2 / (len(self.replicates) - self.exploded + 1) >= _LEVEL / p_values.size:
            needed = int(2 * p_values.size / _LEVEL)
            return f"There are too few whole replicates for a verdict; it takes {needed:,}."
        failed = self.table.loc[p_values.index[p_values < _LEVEL / p_values.size]]
        outside = int(np.sum(p_values < _LEVEL))
        if failed.empty and outside > p_values.size / 2:
            return (
                f"The data are unusual for the model: {outside} of {p_values.size} statistics lie "
                f"outside the replicates' central 95% (smallest p-value {p_values.min():.2g})."
            )
        if failed.empty:
            return f"The replicates look like the data (smallest p-value {p_values.min():.2g})."
        sides = np.where(failed["observed"] > failed["median"], "low", "high")
        faults = [f"{name} (too {side})" for name, side in zip(failed.index, sides, strict=True)]
        return f"The model does not reproduce the data. It gets wrong the {listing(faults, 4)}."

    def plot(self) -> Figure:
        """The data's statistics over the replicates' 50% and 95% bands."""
        from hawkes_infer.plotting.predictive import predictive_figure

        ours, theirs, bins = self._observed, self._simulated, self._summariser
        curves = {
            "dispersion": (bins.widths, ours.dispersion, theirs.dispersion),
            "burst": (bins.widths, ours.burst, theirs.burst),
            "acf": (bins.acf_width * np.arange(1, ours.acf.size + 1), ours.acf, theirs.acf),
            "gaps": (GAP_LEVELS, ours.gaps, theirs.gaps),
        }
        return predictive_figure(
            ours.counts[0], theirs.counts[:, 0], curves, self.table["p_value"], self._title
        )

    def __repr__(self) -> str:
        table = self.table.to_string(float_format="{:.4g}".format)
        return str(with_notes([self._title, table], [self.verdict, *self.notes]))


def predictive_check(
    result: Result | Hawkes,
    events: Any = None,
    *,
    replicates: int = 1000,
    method: str = "auto",
    steps: int | None = None,
    seed: Seed = None,
    max_events: int | None = None,
    executor: Executor = None,
) -> PredictiveCheck:
    """Simulate the data's window again, after its history, and compare what comes out.

    A posterior spreads its replicates over 250 draws; a fit uses its estimates. The statistics are
    the total count, the dispersion at several bin widths, the autocorrelation, the gaps and the
    largest burst. A fit to counts has no gaps, and its replicates are stationary if they can be.

    Parameters
    ----------
    method
        Any method of `simulate`. "perfect" replaces the history by a stationary past.
    steps
        For a scheme such as "ivi": by default four for each event, from 1024 to 16,384. Statistics
        of scales shorter than three steps are left out.
    max_events
        A replicate with more has exploded. By default 100 times the events, and at least 100,000.
    executor
        A `concurrent.futures` executor or a Dask client. It does not change the result.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> fit = hi.fit(hi.Exponential(), hi.datasets.central_italy(min_mark=3.0))
    >>> hi.predictive_check(fit, seed=1).verdict[:28]
    'The model does not reproduce'
    """
    counts, notes = getattr(result, "data", None) if events is None else events, []
    bin_width = counts.width if isinstance(counts, Counts) else None
    subject = Subject(result, _at_centres(counts) if bin_width else events)
    model, sequences = subject.model, subject.sequences
    if bin_width and method == "auto" and subject.result.method in ("moments", "whittle"):
        if family(model.kernel).tail_rate():
            method = "perfect"
        else:
            notes.append("The replicates start from an empty past, so they may run low at first.")
    count, rng = sum(map(len, sequences)), np.random.default_rng(seed)
    cap = checked_options(method, None, replicate_cap(count) if max_events is None else max_events)
    replicates, finest = whole_number(replicates, "replicates"), 0.0
    if not count:
        raise ValueError("there are no events to check against")
    parts = subject.shares(subject.averaged(min(replicates, 250), rng), replicates)
    if method not in EXACT_METHODS:
        steps = whole_number(np.clip(4 * count, 1024, 2**14) if steps is None else steps, "steps")
        longest = max(sequences, key=lambda events: events.duration)
        errors = checked_scheme(Setup.replicating(model, longest), method, steps, cap)[1]
        finest = 3 * longest.duration / steps
        notes.append(
            f"With {steps:,} steps the scheme errs by {errors[0]:+.1%} in the mean count and "
            f"{errors[1]:+.1%} in its variance."
        )
    elif steps is not None:
        raise ValueError(f"method={method!r} is exact and takes no steps; 'ivi' does")

    labels = model.types or ()
    summarise = Summariser([(e.start, e.end) for e in sequences], count, labels, finest, bin_width)
    codes = np.concatenate([codes_under(labels, e, history=False) for e in sequences])
    observed = summarise([e.times for e in sequences], codes)

    def work(batch: slice, stream: np.random.Generator) -> list[Curves]:
        own, size = parts[batch.start]
        pasts = [Setup.replicating(own, e, history=method != "perfect") for e in sequences]
        drawers = [_drawer(setup, method, steps, cap) for setup in pasts]
        curves = []
        for _ in range(size):
            paths = [draw(stream) for draw in drawers]
            if any(path.exploded[0] for path in paths):
                curves.append(summarise.exploded())
            else:
                types = np.concatenate([path.codes for path in paths])
                curves.append(summarise([path.times for path in paths], types))
        return curves

    drawn = [own for _, batch in in_batches(work, len(parts), 1, rng, executor) for own in batch]
    simulated = Curves(*map(np.array, zip(*drawn, strict=True)))
    statistics = pd.DataFrame(summarise.statistics(simulated, observed))
    if exploded := int(np.isinf(simulated.counts[:, 0]).sum()):
        notes.append(
            f"{exploded:,} of {replicates:,} replicates exploded, passing max_events = {cap:,}. "
            "Their counts and bursts are taken as infinite, and the other statistics leave them "
            "out."
        )
    actual = summarise.statistics(observed, observed)
    table = pd.DataFrame(
        {
            name: _against(float(actual[name]), column.dropna().to_numpy())
            for name, column in statistics.items()
        },
        index=["observed", "lower", "median", "upper", "p_value"],
    ).T.rename_axis("statistic")
    return PredictiveCheck(
        table=table,
        replicates=statistics,
        exploded=exploded,
        method=method,
        notes=tuple(notes),
        _observed=observed,
        _simulated=simulated,
        _summariser=summarise,
        _title=f"Predictive check of {title_of(model)}, {replicates:,} replicates",
    )


def _at_centres(counts: Any) -> Events:
    centres = counts.start + counts.width * (np.arange(len(counts)) + 0.5)
    clock = {name: getattr(counts, name) for name in ("start", "end", "origin", "unit")}
    return Events(np.repeat(centres, counts.values), **clock)


def _drawer(
    setup: Setup, method: str, steps: int | None, cap: int
) -> Callable[[np.random.Generator], Paths]:
    if steps is None:
        return partial(Sampler(setup, method, cap).paths, count=1)
    return partial(Scheme(setup, method, steps).path, cap=cap)


def _against(observed: float, values: Array) -> list[float]:
    if np.isnan(observed) or not values.size:
        return [observed, *[np.nan] * 4]
    nearer = min(np.sum(values <= observed), np.sum(values >= observed))
    points = np.quantile(values, [0.025, 0.5, 0.975], method="inverted_cdf")
    return [observed, *points, min(2 * (nearer + 1) / (values.size + 1), 1.0)]
