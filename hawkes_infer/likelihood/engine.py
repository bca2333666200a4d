"""A model's structure bound to data: flat parameter vectors in, likelihood terms out."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hawkes_infer.data.events import Events
from hawkes_infer.likelihood.direct import DirectSums, Neighbours
from hawkes_infer.likelihood.exponential import ExponentialLikelihood, is_plain_exponential
from hawkes_infer.likelihood.passes import Pass
from hawkes_infer.likelihood.plan import Plan
from hawkes_infer.likelihood.scoring import combine_apart, inform, score
from hawkes_infer.likelihood.sources import Sources
from hawkes_infer.likelihood.sums import ModalSums, Sums
from hawkes_infer.likelihood.timeline import Chunk, Timeline
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.kernels.custom import CustomKernel
from hawkes_infer.model.layout import Layout, shared_labels
from hawkes_infer.model.modes import Modes
from hawkes_infer.support.arrays import Array

_MANY_PAIRS = 10**8


class Split(NamedTuple):
    """The intensity at each scored event, and its integral, in its two parts."""

    background: Array
    excitation: Array
    background_total: float
    excitation_total: float


class Engine:
    """The intensity as a weighted sum of rows: the baseline's profiles, then the kernel's sums.

    With derivatives, the rows are ordered (1 + P, M) for the baseline and (1 + P, M, copies,
    source) for the kernel. Without, only the first entry of P and of the copies is there.
    """

    def __init__(self, layout: Layout, timeline: Timeline) -> None:
        self.layout, self.timeline = layout, timeline
        self._unmarked = Sources(timeline, layout.dimension, None)
        self._latest_modes: dict[tuple[int, int], tuple[bytes, Modes]] = {}
        self._plans = {flag: Plan(layout, timeline, flag) for flag in (False, True)}
        self.neighbours = None
        self._plain_events: Events | None = None
        if isinstance(kernel := layout.model.kernel, CustomKernel):
            self.neighbours = Neighbours(timeline, kernel.cutoff)
        if timeline.lags.zero:
            self._require_bounded()

    @classmethod
    def of(
        cls, model: Hawkes, sequences: Sequence[Events], probes: Sequence[Array] | None = None
    ) -> Engine:
        labels = shared_labels(model, sequences)
        timeline = Timeline.of(sequences, labels, model.marks is not None, probes)
        engine = cls(Layout(model, labels), timeline)
        if probes is None and is_plain_exponential(model, sequences):
            engine._plain_events = sequences[0]
        if engine.neighbours and engine.neighbours.pair_count > _MANY_PAIRS:
            warnings.warn(
                f"{model.kernel._title} sums over {engine.neighbours.pair_count:,} pairs of events "
                "in every evaluation; a shorter cutoff would make it faster",
                RuntimeWarning,
                stacklevel=3,
            )
        return engine

    @cached_property
    def _plain(self) -> ExponentialLikelihood | None:
        """A faster route to the gradient, for an engine from `of`; the general search has none."""
        return None if self._plain_events is None else ExponentialLikelihood(self._plain_events)

    def terms(self, theta: Array) -> Array:
        """Each block's share of the log-likelihood."""
        logs, _, integrals, weights = self._score(theta, derivatives=False)
        return logs - (integrals * weights).sum(axis=(1, 2))

    def terms_and_jacobian(self, theta: Array) -> tuple[Array, Array]:
        """The blocks' shares, and their derivatives as (blocks, parameters)."""
        if self._plain:
            value, gradient = self.value_and_gradient(theta)
            return np.array([value]), gradient[None]
        logs, totals, integrals, weights = self._score(theta, derivatives=True)
        terms = logs - (integrals * weights).sum(axis=(1, 2))
        return terms, self._plans[True].chain(theta, totals - integrals)

    def value_and_gradient(self, theta: Array) -> tuple[float, Array]:
        if self._plain:
            return self._plain.derivatives(theta)[:2]
        return self._summed(theta, *self._score(theta, derivatives=True))

    def value_gradient_and_scores(self, theta: Array) -> tuple[float, Array, Array]:
        """The scores are ∂ log λ / ∂θ at a few thousand evenly spread events, as (events, θ)."""
        plan, codes = self._plans[True], self.timeline.codes[self._sample]
        rows = np.empty((codes.size, plan.baseline_rows + plan.kernel_rows))
        logs, totals, integrals, weights = self._score(theta, derivatives=True, sampled=rows)
        slopes = np.zeros((codes.size, *weights.shape))
        slopes[np.arange(codes.size), codes] = rows / np.vecdot(rows, weights[codes])[:, None]
        value, gradient = self._summed(theta, logs, totals, integrals, weights)
        return value, gradient, plan.chain(theta, slopes)

    @cached_property
    def _sample(self) -> Array:
        scored = np.flatnonzero(self.timeline.scored)
        return scored[:: 1 + scored.size // max(2000, 60 * self.layout.size)].copy()

    def _summed(
        self, theta: Array, logs: Array, totals: Array, integrals: Array, weights: Array
    ) -> tuple[float, Array]:
        if logs.size > 1:
            totals, integrals = totals.sum(0, keepdims=True), integrals.sum(0, keepdims=True)
        value = logs.sum() - (integrals * weights).sum()
        return float(value), self._plans[True].chain(theta, totals - integrals)[0]

    def increments(self, theta: Array) -> Array:
        """The compensator's growth over each block, as (blocks, types)."""
        run = self._pass(theta, derivatives=False)
        return _weighted(run.finished().integrals(), run.weights)

    def intensities(self, theta: Array) -> Array:
        """λ at each probe, as (probes, types)."""
        return _weighted(*self._rows_at_probes(theta, derivatives=False))

    def increments_pullback(self, theta: Array, cotangent: Array) -> Array:
        integrals = self._pass(theta, derivatives=True).finished().integrals()
        return self._pullback(theta, integrals, cotangent)

    def intensities_pullback(self, theta: Array, cotangent: Array) -> Array:
        return self._pullback(theta, self._rows_at_probes(theta, derivatives=True)[0], cotangent)

    def linear_information(self, theta: Array) -> Array:
        """Minus the Hessian in the levels and weights, in which λ is linear; 0 elsewhere."""
        run = self._pass(theta, derivatives=False)
        linear = run.plan.linear

        def add_up(chunks: Iterator[tuple[Chunk, Array]]) -> Array:
            part = np.zeros((*linear.shape, linear.shape[1]))
            for chunk, rows in chunks:
                codes = self.timeline.codes[chunk.points]
                inform(rows, run.plan.active, run.weights, codes, chunk.runs, part)
            return part

        lower: Array = np.sum(run.shared(add_up), axis=0)
        information = np.zeros((theta.size, theta.size))
        information[linear[:, :, None], linear[:, None]] = lower + np.tril(lower, -1).swapaxes(1, 2)
        return information

    def split(self, theta: Array) -> Split:
        run = self._pass(theta, derivatives=False)
        cut = run.plan.baseline_rows
        parts = np.empty((2, self.timeline.times.size))

        def fill(chunks: Iterator[tuple[Chunk, Array]]) -> None:
            for chunk, rows in chunks:
                codes = self.timeline.codes[chunk.points]
                combine_apart(
                    rows, run.plan.active, cut, run.weights, codes, parts, chunk.points.start
                )

        run.shared(fill)
        totals = (run.integrals().sum(axis=0) * run.weights).sum(axis=0)
        runs = self.timeline.runs
        scored = slice(*runs[0, :2]) if len(runs) == 1 else self.timeline.scored
        return Split(parts[0][scored], parts[1][scored], totals[:cut].sum(), totals[cut:].sum())

    def modes(self, shape: Array, pair: tuple[int, int] = (0, 0)) -> Modes:
        """The kernel's modes for these data. A search asks twice at each point, hence the memo."""
        key = shape.tobytes()
        latest = self._latest_modes.get(pair)
        if latest is None or latest[0] != key:
            latest = key, self.layout.model.kernel._modes(shape, self.timeline.lags)
            self._latest_modes[pair] = latest
        return latest[1]

    def window_mass(self, shape: Array, pair: tuple[int, int] = (0, 0)) -> Array:
        """(1 + P, M): the integral of the basis up to the longest lag, and its derivatives."""
        if self.neighbours:
            direct = self.layout.model.kernel._direct(shape, self.timeline.lags.longest, True)
            return direct.integral(np.array([direct.reach]))
        remainder, total = self.modes(shape, pair).remainder()
        mass: Array = total - remainder(np.array([self.timeline.lags.longest]))[..., 0]
        if not np.all(mass[0] > 1e-7 * total[0]):
            raise FloatingPointError("the kernel's mass within the window is lost to rounding")
        return mass

    def _pass(self, theta: Array, derivatives: bool, targets: Array | None = None) -> Pass:
        layout = self.layout
        sources = self._sources(theta, derivatives)

        def make(target: int, source: int, chosen: slice) -> Sums:
            shape = layout.shape_of_pair(theta, target, source)
            if self.neighbours:
                direct = layout.model.kernel._direct(shape, self.timeline.lags.longest, derivatives)
                return DirectSums(direct, self.neighbours, sources, chosen)
            modes = self.modes(shape, (target, source))
            return ModalSums(modes if derivatives else modes.values_only(), sources, chosen)

        return Pass(self._plans[derivatives], theta, self.timeline, make, targets)

    def _sources(self, theta: Array, derivatives: bool) -> Sources:
        layout, marks = self.layout, self.layout.model.marks
        if marks is None or self.timeline.marks is None:
            return self._unmarked
        excess = np.where(self.timeline.codes < 0, 0.0, self.timeline.marks - marks.reference)
        productivity = np.exp(theta[layout.alpha[0]] * excess)
        amplitudes = [productivity, productivity * excess] if derivatives else [productivity]
        return Sources(self.timeline, layout.dimension, np.array(amplitudes))

    def _score(
        self, theta: Array, derivatives: bool, sampled: Array | None = None
    ) -> tuple[Array, Array, Array, Array]:
        """If given, `sampled` gets the rows at the events of `_sample`."""
        run = self._pass(theta, derivatives)
        blocks, (d, row_count) = self.timeline.closing.size, run.weights.shape

        def add_up(chunks: Iterator[tuple[Chunk, Array]]) -> tuple[Array, Array]:
            part = np.zeros(blocks), np.zeros((blocks, d, row_count * derivatives))
            for chunk, rows in chunks:
                codes = self.timeline.codes[chunk.points]
                score(rows, run.plan.active, run.weights, codes, chunk.runs, *part)
                if sampled is not None:
                    here = slice(
                        *self._sample.searchsorted((chunk.points.start, chunk.points.stop))
                    )
                    sampled[here] = rows[:, self._sample[here] - chunk.points.start].T
            return part

        (logs, totals), *others = run.shared(add_up)
        for other_logs, other_totals in others:
            logs += other_logs
            totals += other_totals
        return logs, totals, run.integrals(), run.weights

    def _rows_at_probes(self, theta: Array, derivatives: bool) -> tuple[Array, Array]:
        """The rows as (probes, 1 or types, rows), and their weights."""
        by_target = []
        for target in range(self.layout.dimension if self.layout.per_pair else 1):
            run = self._pass(theta, derivatives, np.full_like(self.timeline.codes, target))
            by_target.append(np.vstack([rows[:, chunk.probes].T for chunk, rows in run.chunks()]))
        return np.stack(by_target, axis=1), run.weights

    def _pullback(self, theta: Array, rows: Array, cotangent: Array) -> Array:
        return self._plans[True].chain(theta, (cotangent[:, :, None] * rows).sum(axis=0)[None])[0]

    def _require_bounded(self) -> None:
        layout = self.layout
        shapes = layout.values[layout.shapes].reshape(
            len(layout.shapes), layout.shapes.shape[1] ** 2
        )
        if not all(layout.model.kernel._is_bounded(shape) for shape in shapes.T):
            raise ValueError(
                "ties='ordered' needs a kernel that is finite at lag 0, and "
                f"{layout.model.kernel!r} may not be; use ties='simultaneous' or events.jitter()"
            )


def _weighted(rows: Array, weights: Array) -> Array:
    """(n, types) from rows (n, 1 or types, rows) and weights (types, rows)."""
    return rows[:, 0] @ weights.T if rows.shape[1] == 1 else (rows * weights).sum(axis=2)
