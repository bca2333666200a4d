"""Rules for the integral of the recorded rate g = (1 − e^(−TR))/T, with T the blind time.

They sum g itself with positive weights, so at any parameters the integral lies between 0 and the
window's length over T. `AdaptiveRule` meets a tolerance at each θ. A `FixedRule` keeps its nodes,
so it is quick and smooth in θ, and serves a search or a chain.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from hawkes_infer.likelihood.features.design import Features
from hawkes_infer.likelihood.features.exponential_sums import RecursiveSums
from hawkes_infer.likelihood.predictors.intensity import Intensity
from hawkes_infer.likelihood.timeline.panels import MOST_PANELS, NodeTimeline, Panels
from hawkes_infer.likelihood.timeline.points import Timeline
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.numerics.volterra import gauss

TOLERANCE = 1e-6  # of the integral, or of 1 if that is more
_NODES = 16  # in each panel of the adaptive rule
_LONGEST_SPAN = 6.0  # of its first panels, in log(age + ε)
_MOST_ROUNDS = 40
_NODES_AN_E_FOLD = 0.7  # of the lag, in a fixed rule; about 1e-4 for Omori's law
# A relative error η in the integral moves an estimate by about η √events standard errors.
_LARGEST_SHIFT = 0.005
# From a panel's terms (weight × value) to the last two Legendre coefficients of their integrand.
_LEGENDRE = np.polynomial.legendre.legvander(2 * gauss(_NODES)[0] - 1, _NODES - 1)
_TO_LAST_COEFFICIENTS = (_LEGENDRE * (2 * np.arange(_NODES) + 1))[:, -2:]


def recorded_rate(rates: Array, duration: float) -> Array:
    return -np.expm1(-duration * np.maximum(rates, 0.0)) / duration


def recorded_slopes(rates: Array, recorded: Array, duration: float) -> tuple[Array, Array]:
    """The derivatives of the `recorded` rate in R and in T."""
    by_rate = np.exp(-duration * rates)
    return by_rate, (by_rate * rates - recorded) / duration


class Sweep(NamedTuple):
    """R is weights @ rows. The columns are the scored events, and then the nodes."""

    rows: Array
    weights: Array
    widths: Array  # each node's weight in the integral
    blocks: Array  # each column's block of time

    @property
    def nodes(self) -> slice:
        return slice(self.blocks.size - self.widths.size, None)


class FixedRule:
    def __init__(self, index: ParameterIndex, nodes: NodeTimeline, blocks: Array) -> None:
        self.nodes = nodes
        self.blocks = blocks
        self.intensity = Intensity(index, nodes)
        self._columns = np.append(nodes.scored_events, nodes.nodes)
        self._targets = np.zeros_like(nodes.codes)

    @classmethod
    def of(
        cls,
        index: ParameterIndex,
        line: Timeline,
        panels: Panels,
        counts: Array,
        bracketed: bool = False,
    ) -> FixedRule:
        points = np.append(np.flatnonzero(line.scored), panels.points.repeat(counts))
        # Events at a window's very end follow its last query, and belong to its last interval.
        intervals = line.queries[line.closing - 1].searchsorted(points, side="right") - 1
        return cls(index, NodeTimeline(line, panels, counts, bracketed), line.blocks[intervals])

    def for_index(self, index: ParameterIndex) -> FixedRule:
        return FixedRule(index, self.nodes, self.blocks)

    def sweep(self, theta: Array, derivatives: bool) -> Sweep:
        return self.read(self.features(theta, derivatives))

    def features(self, theta: Array, derivatives: bool) -> Features:
        return self.intensity.features(theta, derivatives, self._targets)

    def read(self, features: Features) -> Sweep:
        rows = np.empty((features.weights.shape[1], self.nodes.times.size))
        for chunk, filled in features.chunks():
            rows[:, chunk.points] = filled[:, : chunk.points.stop - chunk.points.start]
        rows = rows.take(self._columns, axis=1)
        return Sweep(rows, features.weights[0], self.nodes.weights, self.blocks)


class Refined(NamedTuple):
    """The adaptive rule at one θ. Its panels are in the order of the sweep's nodes."""

    sweep: Sweep
    panels: Panels
    integrals: Array  # over each panel
    error: float  # estimated, of their sum

    @property
    def is_accurate(self) -> bool:
        return not self.error > _allowed_error(self.integrals)


class AdaptiveRule:
    """Halves the panels whose estimated errors are large, until their sum is within `TOLERANCE`.

    It always starts from the same panels, so its result depends on θ alone.
    """

    def __init__(self, index: ParameterIndex, line: Timeline) -> None:
        self.index, self.line = index, line

    @cached_property
    def _covering(self) -> Panels:
        return Panels.covering(self.line, self.index.baseline.family)

    @cached_property
    def _first(self) -> tuple[Panels, FixedRule]:
        panels = self._covering.divided(1 + (self._covering.spans // _LONGEST_SPAN).astype(int))
        return panels, self._checked_rule(panels)

    def _checked_rule(self, panels: Panels) -> FixedRule:
        return FixedRule.of(self.index, self.line, panels, np.full(panels.size, _NODES), True)

    def refined(self, theta: Array, derivatives: bool) -> Refined:
        panels, rule = self._first
        most = MOST_PANELS + 10 * panels.size
        sweep, integrals, errors = self._integrated(rule, panels, theta, derivatives)
        sweeps, all_panels = [sweep], panels
        is_kept = np.ones(panels.size, bool)
        for _ in range(_MOST_ROUNDS):
            allowed = _allowed_error(integrals[is_kept])
            if not errors[is_kept].sum() > allowed:
                break
            # The panels with the smallest errors stay, while those add up to half of the allowed.
            candidates = np.flatnonzero(is_kept)
            worst = candidates[_beyond_budget(errors[candidates], allowed / 2)]
            if is_kept.size + 2 * worst.size > most:
                break
            panels = Panels.joined([all_panels.chosen(worst)]).halved()
            rule = self._checked_rule(panels)
            sweep, of_halves, their_errors = self._integrated(rule, panels, theta, derivatives)
            sweeps.append(sweep)
            all_panels = Panels(*map(np.append, all_panels, panels))
            integrals, errors = np.append(integrals, of_halves), np.append(errors, their_errors)
            is_kept[worst] = False
            is_kept = np.append(is_kept, np.ones(panels.size, bool))
        if len(sweeps) > 1:
            sweep = _joined(sweeps, is_kept.repeat(_NODES))
        error = float(errors[is_kept].sum())
        return Refined(sweep, all_panels.chosen(is_kept), integrals[is_kept], error)

    def _integrated(
        self, rule: FixedRule, panels: Panels, theta: Array, derivatives: bool
    ) -> tuple[Sweep, Array, Array]:
        """With each panel's integral of g, and an estimate of its error."""
        features = rule.features(theta, derivatives)
        sweep, duration = rule.read(features), self._duration(theta)
        rates = (sweep.weights @ sweep.rows[:, sweep.nodes]).reshape(-1, _NODES)
        widths = sweep.widths.reshape(-1, _NODES)
        terms = widths * recorded_rate(rates, duration)
        integrals = terms.sum(axis=1)
        if not panels.size:
            return sweep, integrals, integrals

        # What the nodes see: the last two Legendre coefficients are the error of a rule of half the
        # degree. It is seldom this rule's too, but is at a kink or where saturation sets in.
        seen = np.abs(terms @ _TO_LAST_COEFFICIENTS).sum(axis=1)

        # What they miss, such as a spike between two of them, shows in ∫R, which is known exactly.
        # It adds to ∫g at no more than the slope dg/dR = e^(−TR) of the lowest rate.
        lowest = np.maximum(rates.min(axis=1), 0.0)
        excess = np.abs(features.integrals()[:, 0] @ sweep.weights - np.sum(widths * rates, axis=1))
        rounding = _rounding(features) + 2 * lowest * np.spacing(np.abs(rule.nodes.intervals[1]))
        unseen = np.maximum(excess - rounding, 0.0) * np.exp(-duration * lowest)
        return sweep, integrals, np.fmin(seen + unseen, (panels.highs - panels.lows) / duration)

    def _duration(self, theta: Array) -> float:
        return float(theta[self.index.detection.shapes[0]])

    @cached_property
    def rough(self) -> FixedRule:
        """For any θ, with a few nodes between each two events."""
        return FixedRule.of(self.index, self.line, self._covering, _few_nodes(self._covering))

    def near(self, theta: Array, refined: Refined) -> FixedRule:
        """The rough rule, with the `refined` panels wherever it errs too much at θ.

        Its weights are then scaled so that it gives the refined integrals there.
        """
        covering, counts = self._covering, _few_nodes(self._covering)
        exact = np.bincount(refined.panels.origins, refined.integrals, covering.size)
        rough = self._by_origin(self.rough, covering.origins.repeat(counts), theta)
        is_poor = np.zeros(covering.size, bool)
        is_poor[_beyond_budget(np.abs(rough - exact), _LARGEST_SHIFT * np.sqrt(exact.sum()))] = True
        finer = refined.panels.chosen(is_poor[refined.panels.origins])
        panels = Panels.joined([covering.chosen(~is_poor), finer])
        counts = np.where(is_poor[panels.origins], _NODES // 2 + 1, counts[panels.origins])
        rule = FixedRule.of(self.index, self.line, panels, counts)
        origins = panels.origins.repeat(counts)
        unscaled = self._by_origin(rule, origins, theta)
        factors = np.divide(exact, unscaled, out=np.ones(exact.size), where=unscaled > 0)
        # Where next to nothing is recorded at θ, the ratio says nothing about any other θ.
        rule.nodes.weights *= np.where(np.abs(factors - 1) < 0.1, factors, 1.0)[origins]
        return rule

    def _by_origin(self, rule: FixedRule, origins: Array, theta: Array) -> Array:
        sweep = rule.sweep(theta, False)
        rates = recorded_rate(sweep.weights @ sweep.rows[:, sweep.nodes], self._duration(theta))
        return np.bincount(origins, sweep.widths * rates, self._covering.size)


def _allowed_error(integrals: Array) -> float:
    return TOLERANCE * max(float(integrals.sum()), 1.0)


def _beyond_budget(errors: Array, budget: float) -> Array:
    """The positions of the fewest errors without which the rest add up to no more than `budget`."""
    order = np.argsort(errors)
    return order[errors[order].cumsum() > budget]


def _few_nodes(panels: Panels) -> Array:
    return np.ceil(_NODES_AN_E_FOLD * panels.spans).astype(int) + 1


def _rounding(features: Features) -> Array | float:
    """That of each interval's ∫R, which the recursion finds from the offspring still to come."""
    if not isinstance(features.sums, RecursiveSums):
        return 0.0
    unspent = features.sums.unspent[features.timeline.closing]
    weights = features.weights[0, features.rows.baseline_rows :]
    return 1e-13 * np.abs(unspent.reshape(len(unspent), -1)) @ np.abs(weights)


def _joined(sweeps: list[Sweep], is_kept: Array) -> Sweep:
    """The first one's events, and those of all their nodes that are kept."""
    first = sweeps[0]
    rows = np.hstack([first.rows, *(sweep.rows[:, sweep.nodes] for sweep in sweeps[1:])])
    blocks = np.concatenate([first.blocks, *(sweep.blocks[sweep.nodes] for sweep in sweeps[1:])])
    widths = np.concatenate([sweep.widths for sweep in sweeps])
    columns = np.append(np.ones(first.nodes.start, bool), is_kept)
    return Sweep(rows.compress(columns, axis=1), first.weights, widths[is_kept], blocks[columns])
