"""What a likelihood with space has beside its Σ log λ: −∫R, and any terms for missed events."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from hawkes_infer.likelihood.features.sources import source_amplitudes
from hawkes_infer.likelihood.observation import Likelihood
from hawkes_infer.likelihood.predictors.intensity import Intensity, Split
from hawkes_infer.likelihood.predictors.recorded_intensity import RecordedIntensity
from hawkes_infer.likelihood.terms.exact_times import ExactTimes
from hawkes_infer.likelihood.terms.missed_events import MissedEvents
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.support.arrays import Array

_LAG_STEP = 0.04  # in log(lag)
_MOST_TABULATED = 2e7  # ends of stretches times events


class Compensator(ExactTimes):
    """−∫R alone, where R is the rate in the whole region."""

    def _score(
        self, theta: Array, derivatives: bool, sampled: Array | None = None
    ) -> tuple[Array, Array, Array, Array]:
        integrals = self._integrals(theta, derivatives)
        design = self.intensity.rows[derivatives]
        weights = np.zeros((1, integrals.shape[2]))
        weights[:, design.active] = theta[design.linear]
        return np.zeros(len(integrals)), np.zeros(integrals.shape), integrals, weights

    def _integrals(self, theta: Array, derivatives: bool) -> Array:
        return self.intensity.features(theta, derivatives).finished().integrals()

    def value_gradient_and_scores(self, theta: Array) -> tuple[float, Array, Array]:
        return *self.value_and_gradient(theta), np.zeros((1, theta.size))

    def split(self, theta: Array) -> Split:
        _, _, integrals, weights = self._score(theta, derivatives=False)
        totals, cut = (
            integrals.sum(axis=0)[0] * weights[0],
            self.intensity.rows[False].baseline_rows,
        )
        return Split(
            np.empty(0), np.empty(0), totals[:cut].sum(), totals[cut:].sum(), lambda *_: 0.0
        )

    def by_cause(self, theta: Array) -> tuple[Array, Array, Array, tuple[float, float]]:
        split, points = self.split(theta), np.flatnonzero(self.timeline.scored)
        return (
            points,
            np.ones(points.size),
            np.empty(0),
            (split.background_total, split.excitation_total),
        )

    def linear_information(self, theta: Array) -> Array:
        return np.zeros((theta.size, theta.size))

    def for_model(self, model: Hawkes) -> Likelihood:
        return Compensator(Intensity(ParameterIndex(model, self.index.labels), self.timeline))

    def rough(self) -> Likelihood:
        line = self.timeline
        is_cheap = line.closing.size * line.times.size < _MOST_TABULATED
        return _Tabulated(self.intensity) if is_cheap and line.block_count == 1 else self


class _Tabulated(Compensator):
    """With the kernel's integral interpolated in log(lag), to about 1e-4. For one block."""

    def __init__(self, intensity: Intensity) -> None:
        super().__init__(intensity)
        line, lowest = self.timeline, self.timeline.lags.shortest
        self.nodes = lowest * np.exp(
            _LAG_STEP * np.arange(np.log(line.lags.longest / lowest) // _LAG_STEP + 2)
        )
        ends = line.queries[np.append(line.closing, line.closing - 1)]
        firsts = line.breaks[line.breaks.searchsorted(ends, "right") - 1]
        points = np.concatenate(list(map(np.arange, firsts, ends)))
        lags = np.repeat(line.times[ends], ends - firsts) - line.times[points]
        signs = (
            np.repeat(np.repeat([1.0, -1.0], line.closing.size), ends - firsts)
            * (lags > 0)
            * (line.codes[points] >= 0)
        )
        nodes, shares = np.divmod(np.log(np.maximum(lags / lowest, 1.0)) / _LAG_STEP, 1.0)
        places = np.append(nodes, nodes + 1).astype(int), np.tile(points, 2)
        self.matrix = sparse.csr_array(
            (np.append(signs * (1 - shares), signs * shares), places),
            (self.nodes.size, line.times.size),
        )

    def _integrals(self, theta: Array, derivatives: bool) -> Array:
        index, line, cut = self.index, self.timeline, self.intensity.rows[derivatives].baseline_rows
        own, _, shapes = index.baseline
        baseline = (
            own.integrals(theta[shapes[:, 0]], *line.stretches, derivatives)
            .sum(axis=-1)
            .ravel()[:cut]
        )
        amplitudes = source_amplitudes(index, line, theta, derivatives, coarse=True)
        by_node = [
            self.matrix @ row
            for row in (np.ones((1, line.times.size)) if amplitudes is None else amplitudes)
        ]
        spent = index.kernel.family.integral_rows(
            index.shape_of_pair(theta, 0, 0), derivatives, self.nodes
        )
        return np.append(baseline, spent @ np.transpose(by_node))[None, None]

    def terms(self, theta: Array) -> Array:
        return np.array([-sum(self.split(theta)[2:4])])

    def terms_and_jacobian(self, theta: Array) -> tuple[Array, Array]:
        value, gradient = self.value_and_gradient(theta)
        return np.array([value]), gradient[None]


class RecordedCompensator(MissedEvents):
    """The likelihood with a blind time, without its Σ log R."""

    def _logs(self, rates: Array) -> tuple[Array, Array]:
        return np.zeros(rates.size), np.zeros(rates.size)

    def _without_blind_time(self, intensity: Intensity) -> Likelihood:
        return Compensator(intensity)


def compensator_of(intensity: Intensity) -> Likelihood:
    return (
        RecordedCompensator(intensity)
        if isinstance(intensity, RecordedIntensity)
        else Compensator(intensity)
    )
