"""Predictive checks: does the model produce data like those it was fitted to?"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hawkes_infer import plotting
from hawkes_infer.checks.summaries import WAIT_LEVELS, Curves, Summariser
from hawkes_infer.data.counts import Counts, table_of
from hawkes_infer.data.events import Events, codes_under
from hawkes_infer.data.sequences import Data, are_counts, event_count
from hawkes_infer.model.hawkes import Hawkes, title_of
from hawkes_infer.model.part import family
from hawkes_infer.model.setup import Setup, are_given
from hawkes_infer.results.result import Result
from hawkes_infer.results.subjects import Subject
from hawkes_infer.results.text import with_notes
from hawkes_infer.simulation.events import checked_options
from hawkes_infer.simulation.grid.generalised_poisson import METHOD
from hawkes_infer.simulation.grid.schemes import SCHEMES, checked_scheme, errors_in_words
from hawkes_infer.simulation.paths import replicate_cap
from hawkes_infer.simulation.replicates import Replicator
from hawkes_infer.support.arrays import Array, Seed, finite_number, whole_number
from hawkes_infer.support.immutable import Immutable
from hawkes_infer.support.runtime.memory import require_memory
from hawkes_infer.support.runtime.streams import in_batches
from hawkes_infer.support.runtime.workers import Executor
from hawkes_infer.support.text import markup
from hawkes_infer.support.text.plain import counted, listing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEVEL = 0.05
_EVENTS_AT_ONCE = 1_000_000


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
        """In plain words, with the largest failure first. It quotes nothing that varies by seed.

        A model fails if a p-value is under 5% over the number of statistics, or most are under 5%.
        """
        p_values = self.table["p_value"].dropna()
        if 2 / (len(self.replicates) - self.exploded + 1) >= _LEVEL / p_values.size:
            needed = int(2 * p_values.size / _LEVEL)
            return f"There are too few whole replicates for a verdict; it takes {needed:,}."
        failed = self.table.loc[p_values.index[p_values < _LEVEL]]
        if p_values.min() >= _LEVEL / p_values.size and len(failed) <= p_values.size / 2:
            return "The replicates look like the data."
        kinds = [
            re.sub(r"^\S+ point of the | (in|at) .*", "", name) if "count" not in name else name
            for name in failed.index
        ]
        worst = _largest(failed)
        side = "small" if failed["observed"].iloc[worst] > failed["median"].iloc[worst] else "large"
        words = f"Its largest failure is the {kinds[worst]}, which it makes too {side}."
        if len(set(kinds)) > 1:
            words += f" It gets wrong the {listing(dict.fromkeys(kinds), 5)}."
        return f"The model does not reproduce the data. {words}"

    def plot(self) -> Figure:
        """The data's statistics over the replicates' 50% and 95% bands."""
        data, drawn, bins = self._observed, self._simulated, self._summariser
        curves = {
            "dispersion": (bins.widths, data.dispersion, drawn.dispersion),
            "burst": (bins.widths, data.burst, drawn.burst),
            "acf": (bins.acf_width * np.arange(1, data.acf.size + 1), data.acf, drawn.acf),
            "gaps": (WAIT_LEVELS, data.waits, drawn.waits),
        }
        return plotting.predictive_figure(
            data.counts[0], drawn.counts[:, 0], curves, self.table["p_value"], self._title
        )

    def _repr_html_(self) -> str:
        return markup.card(self._title, [self.verdict], markup.table(self.table), notes=self.notes)

    def __repr__(self) -> str:
        table = self.table.to_string(float_format="{:.4g}".format)
        return str(with_notes([self._title, table], [self.verdict, *self.notes]))


def predictive_check(
    result: Result | Hawkes,
    events: Data | None = None,
    *,
    replicates: int = 1000,
    method: str = "auto",
    steps: int | None = None,
    seed: Seed = None,
    max_events: int | None = None,
    executor: Executor = None,
    given_above: float | None = None,
) -> PredictiveCheck:
    """Simulate the data's window again, after its history, and compare what comes out.

    A posterior spreads its replicates over 250 draws; a fit uses its estimates. The statistics are
    the total count, the dispersion at several bin widths, the autocorrelation, the gaps and the
    largest burst. Counts have no gaps. Replicates have the data's own clock and unobserved bins.

    Parameters
    ----------
    method
        Any method of `simulate`. "perfect" replaces the history by a stationary past, and is the
        default for a fit by stationary moments. For other counts the default is the likelihood's
        own law, "generalised-poisson".
    steps
        For a scheme such as "ivi": by default four for each event, from 1024 to 16,384. Statistics
        of scales shorter than three steps are left out.
    max_events
        A replicate with more has exploded. By default 100 times the events, and at least 100,000.
    executor
        A `concurrent.futures` executor or a Dask client. It does not change the result.
    given_above
        For a model with marks: take the observed events of this mark or more as given, and draw
        only smaller ones. No replicate should be expected to draw the main shock.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> fit = hi.fit(hi.Exponential(), hi.datasets.central_italy(min_mark=3.0))
    >>> hi.predictive_check(fit, seed=1).verdict[:28]
    'The model does not reproduce'
    """
    subject = Subject(result, events)
    notes: list[str] = []
    model, sequences = subject.model, subject.sequences
    if method == "auto" and are_counts(sequences):
        method = _method_for_counts(subject, notes)
    count, rng = event_count(sequences), np.random.default_rng(seed)
    cap = replicate_cap(count) if max_events is None else max_events
    cap = checked_options(method, None, cap, METHOD)
    replicates = whole_number(replicates, "replicates")
    if not count:
        raise ValueError("there are no events to check against")
    require_memory(4000 * replicates, f"{replicates:,} replicates", "lower replicates")
    kept: list[Array] | None = None
    if given_above is not None:
        kept, method = _given(model, sequences, given_above, method), "cluster"
        large = counted(sum(map(np.sum, kept)), "event")
        notes.append(f"The replicates take as given the {large} of {given_above:g} or more.")
    elif model.marks is not None:
        notes.append("The replicates draw their own large events; given_above= keeps the observed.")
    shares = subject.shares(subject.averaged(min(replicates, 250), rng), replicates)
    finest = 0.0  # of the time scales that the replicates resolve
    if method in SCHEMES:
        steps = whole_number(np.clip(4 * count, 1024, 2**14) if steps is None else steps, "steps")
        longest = max(sequences, key=lambda events: events.duration)
        errors = checked_scheme(Setup.replicating(model, longest), method, steps, cap)[1]
        finest = 3 * longest.duration / steps
        notes.append(errors_in_words(steps, errors))
    elif steps is not None:
        raise ValueError(f"method={method!r} takes no steps; 'ivi' does")

    summarise = Summariser(sequences, model.types or (), finest)
    replicated = (
        ReplicatedCounts(summarise, sequences)
        if are_counts(sequences)
        else ReplicatedEvents(summarise, sequences, kept)
    )
    observed = replicated.observed

    def simulators_of(drawn: Hawkes) -> list[Replicator]:
        options = method, cap, steps, given_above
        return [Replicator(drawn, record, *options) for record in replicated.records]

    # One model's simulators serve every batch, unless those are sent to other processes.
    is_shared = len(sequences) > 1 and shares[0].model is shares[-1].model and executor is None
    shared = simulators_of(shares[0].model) if is_shared else None

    def work(batch: slice, stream: np.random.Generator) -> list[Curves]:
        drawn, size = shares[batch.start]
        return list(replicated.replicates(shared or simulators_of(drawn), size, stream))

    batches = in_batches(work, len(shares), 1, rng, executor)
    each = [curves for _, batch in batches for curves in batch]
    simulated = Curves(*map(np.array, zip(*each, strict=True)))
    statistics = pd.DataFrame(summarise.statistics(simulated, observed))
    if exploded := int(np.isinf(simulated.counts[:, 0]).sum()):
        notes.append(
            f"{exploded:,} of {replicates:,} replicates exploded, passing max_events = {cap:,}. "
            "Their counts and bursts are taken as infinite, and the other statistics leave them "
            "out."
        )
    actual = summarise.statistics(observed, observed)
    rows = [_against(float(actual[name]), statistics[name].dropna().to_numpy()) for name in actual]
    names = pd.Index(list(actual), name="statistic")
    table = pd.DataFrame(rows, names, ["observed", "lower", "median", "upper", "p_value"])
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


class ReplicatedCounts:
    """`records` are those for which `replicates` needs a simulator."""

    def __init__(self, summarise: Summariser, sequences: Sequence[Counts]) -> None:
        self.summarise, self.records = summarise, sequences
        tables = [table_of(counts, summarise.labels or None) for counts in sequences]
        self.observed = summarise.of_tables(tables)

    def replicates(
        self, simulators: list[Replicator], count: int, rng: np.random.Generator
    ) -> Iterator[Curves]:
        for _ in range(count):
            drawn = [simulator.table(rng) for simulator in simulators]
            tables = [table for table in drawn if table is not None]
            is_whole = len(tables) == len(simulators)
            yield self.summarise.of_tables(tables) if is_whole else self.summarise.exploded()


class ReplicatedEvents:
    """The same for events. Those `kept` are added to every replicate.

    Sequences with one window and no past share a simulator, and short ones are drawn many at once.
    """

    def __init__(
        self, summarise: Summariser, sequences: Sequence[Events], kept: list[Array] | None
    ) -> None:
        self.summarise, self.sequences = summarise, sequences
        codes = np.concatenate([codes_under(summarise.labels, s, history=False) for s in sequences])
        self._given = kept and [s.times[rows] for s, rows in zip(sequences, kept, strict=True)]
        self._given_by_type = self._by_type(codes[np.concatenate(kept) if kept else slice(0)])
        groups: dict[Any, list[int]] = {}
        for k, events in enumerate(sequences):
            groups.setdefault(k if kept else _window(events) or k, []).append(k)
        self._groups = list(groups.values())
        self.records = [sequences[group[0]] for group in self._groups]
        times = [summarise.on_its_clock(k, events.times) for k, events in enumerate(sequences)]
        ends = np.cumsum([0, *map(len, times)])
        spans = np.column_stack([ends[:-1], ends[1:]])
        self.observed = summarise.of_times(np.concatenate(times), spans, self._by_type(codes))

    def _by_type(self, codes: Array) -> Array:
        """The count of each type; empty if there are no types."""
        types = len(self.summarise.labels)
        return np.bincount(codes if types else codes[:0], minlength=types)

    def replicates(
        self, simulators: list[Replicator], count: int, rng: np.random.Generator
    ) -> Iterator[Curves]:
        step = 1
        if len(self.sequences) > 1 and not self._given:
            step = max(_EVENTS_AT_ONCE // event_count(self.sequences), 1)
        for first in range(0, count, step):
            yield from self._together(simulators, min(step, count - first), rng)

    def _together(
        self, simulators: list[Replicator], count: int, rng: np.random.Generator
    ) -> Iterator[Curves]:
        spans = np.empty((count, len(self.sequences), 2), np.int64)
        exploded, by_type = np.zeros(count, dtype=bool), np.tile(self._given_by_type, (count, 1))
        pieces, filled = [], 0
        for group, simulator in zip(self._groups, simulators, strict=True):
            times, codes, ends, failed = simulator.recorded(rng, count * len(group))
            exploded |= failed.reshape(count, -1).any(axis=1)
            if by_type.size:
                by_type += list(map(self._by_type, np.split(codes, ends[:: len(group)][1:-1])))
            if self._given:  # there is one path
                given = self._given[group[0]]
                times = np.insert(times, times.searchsorted(given), given)
                ends = np.array([0, times.size])
            spans[:, group, 0] = filled + ends[:-1].reshape(count, -1)
            spans[:, group, 1] = filled + ends[1:].reshape(count, -1)
            pieces.append(self.summarise.on_its_clock(group[0], times))
            filled += times.size
        times, summarise = np.concatenate(pieces), self.summarise
        for span, counts, has_exploded in zip(spans, by_type, exploded, strict=True):
            yield summarise.exploded() if has_exploded else summarise.of_times(times, span, counts)


def _window(events: Events) -> tuple[Any, ...] | None:
    """All that a replicate takes from these events, if that is only their window and clock."""
    if len(events.history) or len(events.gaps) or events.region is not None:
        return None
    return events.start, events.end, events.resolution, events.origin, events.unit, events.ties


def _method_for_counts(subject: Subject, notes: list[str]) -> str:
    if subject.result.method not in ("moments", "whittle"):
        return "auto" if subject.result.method == "simulated" else METHOD
    if family(subject.model.kernel).tail_rate():
        return "perfect"
    notes.append("The replicates start from an empty past, so they may run low at first.")
    return "auto"


def _largest(failed: pd.DataFrame) -> int:
    """The row that lies furthest from the replicates, in widths of their central 95%.

    A total count that is off by a factor of 2 comes first, as all else then follows from it.
    """
    values = failed[["observed", "lower", "median", "upper"]].to_numpy()
    if failed.index[0] == "total count" and not 0.5 < values[0, 0] / (values[0, 2] or 1e-9) < 2:
        return 0
    with np.errstate(all="ignore"):
        is_positive = (values > 0).all(axis=1, keepdims=True)
        observed, lower, median, upper = np.where(is_positive, np.log(values), values).T
        return int(np.nan_to_num(np.abs(observed - median) / (upper - lower)).argmax())


def _given(model: Hawkes, sequences: Sequence[Events], mark: float, method: str) -> list[Array]:
    if model.marks is None or method not in ("auto", "cluster"):
        raise ValueError("given_above needs a model with marks, and method='auto' or 'cluster'")
    kept = [are_given(events, finite_number(mark, "given_above")) for events in sequences]
    if np.concatenate(kept).all():
        raise ValueError(f"every event has a mark of {mark:g} or more, so none is left to draw")
    return kept


def _against(observed: float, values: Array) -> list[float]:
    if np.isnan(observed) or not values.size:
        return [observed, *[np.nan] * 4]
    nearer = min(np.sum(values <= observed), np.sum(values >= observed))
    points = np.quantile(values, [0.025, 0.5, 0.975], method="inverted_cdf")
    return [observed, *points, min(2 * (nearer + 1) / (values.size + 1), 1.0)]
