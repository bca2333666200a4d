"""The plain exponential's fit: a compiled scan of the decay, then Newton's method.

It answers only when the maximum is clear, well inside the bounds and well determined. Every other
case is left to the general search, which can explain it.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hawkes_infer.data.sequences import Data, sequences_of
from hawkes_infer.likelihood.features import segments
from hawkes_infer.likelihood.features.scoring import sum_of_mixed_logs
from hawkes_infer.likelihood.observations.plain_exponential import (
    ExponentialLikelihood,
    is_plain_exponential,
    summed_derivatives,
)
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.model.kernels.exponential import Exponential
from hawkes_infer.model.part import family
from hawkes_infer.model.scales import DataScales
from hawkes_infer.optimise.concave import best_share
from hawkes_infer.optimise.newton import trusted_step
from hawkes_infer.optimise.problem import Start
from hawkes_infer.optimise.starts import local_maxima, scan_threads
from hawkes_infer.results.fit import Fit, build_fit
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.numerics.lanes import WIDTH
from hawkes_infer.support.runtime.jit import compiled
from hawkes_infer.support.runtime.workers import shared_out

# A gain is a log-likelihood less that of a constant rate. The scan's starts hold their gains.
_CLEAR_GAIN = 10.0
# A peak below this share of the best gain is noise: the scan cannot misjudge one so badly.
_NOISE_SHARE = 0.02
_MOST_STARTS = 3
_ALL_FREE = ParameterIndex(Hawkes(Exponential()), None)
_MOST_STEPS = 30
_TOLERANCE = 1e-9
# A long sequence is scanned on the first eighth of every segment, and those open at irregular
# places. That can miss one burst of a few hundred events, but hardly the thousands that a rival to
# a peak of this gain would take. Below it, all events are scanned.
_SAMPLED_FROM, _GAIN_BEYOND_RIVALS = 200_000, 5e4


class Maximum(NamedTuple):
    """`covariance` is None unless this is a well-determined maximum."""

    theta: Array
    llf: float
    covariance: Array | None


def clear_exponential_fit(
    model: Hawkes, data: Data, stationary: bool, max_iterations: int
) -> Fit | None:
    sequences = sequences_of(data)
    if not is_plain_exponential(model, sequences):
        return None
    is_free = family(model.kernel).all_free and model.baseline is None
    index = _ALL_FREE if is_free else ParameterIndex(model, None)
    if not (index.free[1] and np.all(index.free | (index.values > 0))):
        return None
    best = _clear_maximum(_Sequences(sequences, index.values), max_iterations)
    if best is None or best.covariance is None or (stationary and best.theta[1] >= 1):
        return None
    rows = [*range(len(best.covariance)), int(index.free[0])]  # the branching is also the ratio
    return build_fit(
        index,
        best.theta[[0, 1, 2, 1]],
        best.covariance[rows][:, rows],
        data,
        method="likelihood",
        stationary=bool(stationary),
        statistics={"llf": best.llf},
    )


class _Sequences:
    """`given` is θ, with NaN for what is to be estimated."""

    def __init__(self, sequences: Sequence[Any], given: Array) -> None:
        self.parts = parts = list(map(ExponentialLikelihood, sequences))
        self.given, self.free = given, np.flatnonzero(np.isnan(given))
        self.count = sum(part.count for part in parts)
        self.arrived = sum(part.arrived for part in parts)
        self.duration = sum(part.duration for part in parts)
        self.ones = np.ones(0)  # the baseline's column, which the decays of a scan share
        shortest = min(part.scales.shortest for part in parts)
        self.scales = DataScales(shortest, max(part.scales.longest for part in parts))


def _clear_maximum(likelihood: _Sequences, max_iterations: int) -> Maximum | None:
    count, given = likelihood.count, likelihood.given
    if count <= 3:
        return None
    row = _scan(likelihood, one_in=8) if count >= _SAMPLED_FROM else []
    starts = local_maxima([row if _is_decisive(row) else _scan(likelihood, one_in=1)], _MOST_STARTS)
    if not starts or (gain := starts[0].log_likelihood) < _CLEAR_GAIN:
        return None
    level, _, decay = given
    # The scan leaves the baseline free, so it speaks for a fixed one only if the two are alike.
    if abs(np.log(level / starts[0].theta[0])) > 0.7:
        return None
    with np.errstate(all="ignore"):
        ends = [
            _newton(likelihood, np.where(np.isnan(given), start.theta, given), max_iterations)
            for start in starts
            if start.log_likelihood > _NOISE_SHARE * gain
        ]
    best = max(ends, key=lambda end: end.llf)
    is_open = any(end.covariance is None and not end.llf < best.llf - _CLEAR_GAIN for end in ends)
    needed = _CLEAR_GAIN
    if np.isnan(decay) and not np.isnan(level):
        # A fixed baseline must cost less than the margin by which a sampled scan tells peaks apart.
        needed = max(needed, 0.75 * gain)
    is_clear = best.llf > count * (np.log(count / likelihood.duration) - 1) + needed
    return best if is_clear and not is_open else None


def _is_decisive(row: list[Start]) -> bool:
    """Whether a sampled scan has one peak too high and narrow for its noise to have moved."""
    gains = np.array([start.log_likelihood for start in row])
    if not gains.size or gains.max() < _GAIN_BEYOND_RIVALS:
        return False
    return bool(np.all(np.abs(np.flatnonzero(gains > 0.75 * gains.max()) - gains.argmax()) < 2))


def _scan(likelihood: _Sequences, one_in: int) -> list[Start]:
    """A start for each decay, at its best baseline and branching."""
    decays = likelihood.scales.rates() if np.isnan(likelihood.given[2]) else likelihood.given[2:]
    jobs = [partial(_profile, likelihood, one_in, decay) for decay in decays.tolist()]
    return shared_out(jobs, scan_threads(likelihood.count))


def _profile(likelihood: _Sequences, one_in: int, decay: float) -> Start:
    """The best θ with this decay, and its gain.

    Σ log λ is judged from the first of so many parts of each segment. The integral is exact, as one
    long silence can decide it.
    """
    count, duration = likelihood.count, likelihood.duration
    each = [_sums(part.tiles, part.ages, one_in, decay) for part in likelihood.parts]
    spent = likelihood.arrived - sum(sums[0] for sums in each)
    if not spent > 0:
        return Start(np.array([0.0, 0.0, decay]), -np.inf)
    sums = each[0][1:] if len(each) == 1 else np.concatenate([sums[1:] for sums in each])
    if (ones := likelihood.ones).size != sums.size:
        ones = likelihood.ones = np.ones(sums.size)
    share, gain = _share_and_gain(ones, sums, decay * duration / spent)
    theta = np.array([(1 - share) * count / duration, share * count / spent, decay])
    return Start(theta, gain * count / sums.size)


@compiled
def _sums(tiles: segments.Tiles, ages: Array, one_in: int, decay: float) -> Array:
    """How much S₀ grows over the window, and then S₀ at the events that are judged."""
    states = np.empty((len(tiles[-1]), 3, WIDTH))
    segments.look_back(tiles, decay, states, 0, len(states))
    growth = segments.carry(tiles, ages, decay, states)[0]
    sums = segments.read_off(tiles, states, decay, one_in)
    sums[0] = growth
    return sums


@compiled
def _share_and_gain(ones: Array, sums: Array, scale: float) -> tuple[float, float]:
    """The share w of the events that others trigger, and Σ log(1 − w + w × scale × sums) there."""
    # The search goes on in the logarithm of the baseline, so that may not be 0.
    share = min(best_share(ones, sums, ones[:0], scale, 0.0), 1 - 1e-6)
    return share, sum_of_mixed_logs(ones, sums, 1 - share, share * scale) if share else 0.0


def _newton(likelihood: _Sequences, theta: Array, max_iterations: int) -> Maximum:
    """Newton's method in log θ, with each step halved until it gains."""
    reached = Maximum(theta, -np.inf, None)
    slowest, fastest = likelihood.scales.rate_limits
    step, free = np.zeros(3), likelihood.free
    for _ in range(min(max_iterations, _MOST_STEPS)):
        theta = reached.theta * np.exp(step)
        llf, gradient, hessian = summed_derivatives(likelihood.parts, theta, curvature=True)
        gradient = gradient * theta
        information = -hessian * theta * theta[:, None]
        if free.size < 3:
            gradient, information = gradient[free], information[np.ix_(free, free)]
        # Near the maximum a step gains less than the log-likelihood's rounding error.
        has_gained = llf >= reached.llf - 1e-13 * (abs(llf) + likelihood.count)
        if not (has_gained and math.isfinite(llf + information.sum())):
            step /= 2
            continue
        reached = Maximum(theta, llf, None)
        if not slowest < theta[2] < fastest:
            break
        curvatures, directions = np.linalg.eigh(information - np.diag(gradient))
        step[free] = trusted_step(curvatures, directions, -gradient, reach=1.0)
        if gradient @ step[free] / 2 < _TOLERANCE:
            if curvatures[0] < 1:  # a parameter is not known to within a factor e
                break
            covariance = np.linalg.inv(information) * np.outer(theta[free], theta[free])
            return Maximum(theta, llf, covariance)
    return reached
