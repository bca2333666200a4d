"""The plain exponential's fit: a compiled scan of the decay, then Newton's method.

It answers only when the maximum is clear, well inside the bounds and well determined. Every other
case is left to the general search, which can explain it.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from hawkes_infer.data.sequences import Data, sequences_of
from hawkes_infer.likelihood.features import segments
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
from hawkes_infer.optimise.newton import trusted_step
from hawkes_infer.optimise.problem import Start
from hawkes_infer.optimise.starts import local_maxima, scan_threads
from hawkes_infer.results.builder import build_fit
from hawkes_infer.results.fit import Fit
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.numerics.lanes import WIDTH
from hawkes_infer.support.numerics.vector_math import sum_of_logs
from hawkes_infer.support.runtime.jit import compiled, reduction
from hawkes_infer.support.runtime.workers import shared_out

# Heights are log-likelihoods above that of a constant rate.
_CLEAR = 10.0
# A local maximum below this share of the best is noise: the scan cannot misjudge one so badly.
_NOISE = 0.02
_MOST_STARTS = 3
_INDEX = ParameterIndex(Hawkes(Exponential()), None)
_MOST_STEPS = 30
_TOLERANCE = 1e-9
# A long sequence is scanned on the first eighth of every segment, and those open at irregular
# places. That can miss one burst of a few hundred events, but hardly the thousands that a rival to
# a peak of this height would take. Below it, all events are scanned.
_SAMPLED_FROM, _BEYOND_RIVALS = 200_000, 5e4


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
    index = _INDEX if is_free else ParameterIndex(model, None)
    if not (index.free[1] and np.all(index.free | (index.values > 0))):
        return None
    found = _clear_maximum(
        _Sequences(list(map(ExponentialLikelihood, sequences)), index.values), max_iterations
    )
    if found is None or found.covariance is None or (stationary and found.theta[1] >= 1):
        return None
    rows = [*range(len(found.covariance)), int(index.free[0])]  # the branching is also the ratio
    return build_fit(
        index,
        found.theta[[0, 1, 2, 1]],
        found.covariance[rows][:, rows],
        data,
        method="likelihood",
        stationary=bool(stationary),
        statistics={"llf": found.llf},
    )


class _Sequences:
    """`given` is θ, with NaN for what is to be estimated."""

    def __init__(self, parts: list[ExponentialLikelihood], given: Array) -> None:
        self.parts, self.given, self.free = parts, given, np.flatnonzero(np.isnan(given))
        self.count, self.arrived, self.duration = (
            sum(getattr(own, name) for own in parts) for name in ("count", "arrived", "duration")
        )
        self.scales = DataScales(
            min(own.scales.shortest for own in parts), max(own.scales.longest for own in parts)
        )


def _clear_maximum(likelihood: _Sequences, max_iterations: int) -> Maximum | None:
    count, (level, _, decay) = likelihood.count, likelihood.given
    if count <= 3:
        return None
    row = _scan(likelihood, parts=8) if count >= _SAMPLED_FROM else []
    starts = local_maxima([row if _is_decisive(row) else _scan(likelihood, parts=1)], _MOST_STARTS)
    # The scan leaves the baseline free, so it speaks for a fixed one only if that is about the
    # same.
    if (
        not starts
        or starts[0].log_likelihood < _CLEAR
        or abs(np.log(level / starts[0].theta[0])) > 0.7
    ):
        return None
    with np.errstate(all="ignore"):
        ends = [
            _newton(
                likelihood,
                np.where(np.isnan(likelihood.given), start.theta, likelihood.given),
                min(max_iterations, _MOST_STEPS),
            )
            for start in starts
            if start.log_likelihood > _NOISE * starts[0].log_likelihood
        ]
    best = max(ends, key=lambda end: end.llf)
    is_open = any(end.covariance is None and not end.llf < best.llf - _CLEAR for end in ends)
    # A fixed baseline must cost less than the margin by which a sampled scan tells peaks apart.
    needed = (
        _CLEAR
        if np.isnan(level) or not np.isnan(decay)
        else max(_CLEAR, 0.75 * starts[0].log_likelihood)
    )
    is_clear = best.llf > count * (np.log(count / likelihood.duration) - 1) + needed
    return best if is_clear and not is_open else None


def _is_decisive(row: list[Start]) -> bool:
    """Whether a sampled scan has one peak too high and narrow for its noise to have moved."""
    heights = np.array([start.log_likelihood for start in row])
    if not heights.size or heights.max() < _BEYOND_RIVALS:
        return False
    return bool(
        np.all(np.abs(np.flatnonzero(heights > 0.75 * heights.max()) - heights.argmax()) < 2)
    )


def _scan(likelihood: _Sequences, parts: int) -> list[Start]:
    """A start for each decay, at its best baseline and branching."""
    decays = likelihood.scales.rates() if np.isnan(likelihood.given[2]) else likelihood.given[2:]
    return shared_out(
        [partial(_profile, likelihood, parts, decay) for decay in decays.tolist()],
        scan_threads(likelihood.count),
    )


def _profile(likelihood: _Sequences, parts: int, decay: float) -> Start:
    """The best θ with this decay, and its height.

    Σ log λ is judged from the first of so many parts of each segment. The integral is exact, as one
    long silence can decide it.
    """
    found = [_sums(own.tiles, own.ages, parts, decay) for own in likelihood.parts]
    count, duration, spent = (
        likelihood.count,
        likelihood.duration,
        likelihood.arrived - sum(own[0] for own in found),
    )
    if not spent > 0:
        return Start(np.array([0.0, 0.0, decay]), -np.inf)
    sums = found[0][1:] if len(found) == 1 else np.concatenate([own[1:] for own in found])
    share, height = _best_share(sums, decay * duration / spent)
    return Start(
        np.array([(1 - share) * count / duration, share * count / spent, decay]),
        height * count / sums.size,
    )


@compiled
def _sums(tiles: segments.Tiles, ages: Array, parts: int, decay: float) -> Array:
    """How much S₀ grows over the window, and then S₀ at the events that are judged."""
    states = np.empty((len(tiles[-1]), 3, WIDTH))
    segments.look_back(tiles, decay, states, 0, len(states))
    growth = segments.carry(tiles, ages, decay, states)[0]
    sums = segments.read_off(tiles, states, decay, parts)
    sums[0] = growth
    return sums


@reduction
def _best_share(sums: Array, scale: float) -> tuple[float, float]:
    """The w in [0, 1) at which Σ log(1 + w (scale × sums − 1)) is about highest, and that height.

    w is the share of the events that others triggered. `sums` is overwritten.
    """
    slope = bend = 0.0
    for i in range(sums.size):
        sums[i] = excess = scale * sums[i] - 1.0
        slope, bend = slope + excess, bend + excess * excess
    if not slope > 0:
        return 0.0, 0.0
    low, high, share = 0.0, 1.0, min(slope / bend, 0.9)
    for _ in range(20):
        slope = bend = 0.0
        for i in range(sums.size):
            term = sums[i] / (1.0 + share * sums[i])
            slope, bend = slope + term, bend + term * term
        low, high = (share, high) if slope > 0 else (low, share)
        # Newton's method on w (1 − w) × slope, which unlike the slope has no pole near either end.
        spread = share * (1 - share)
        step = spread * slope / (spread * bend - (1 - 2 * share) * slope)
        if not low <= share + step < high:
            step = (low + high) / 2 - share
        share += step
        if abs(step) < 0.1 * spread:
            break
    height = 0.0
    for first in range(0, sums.size, 512):
        part = sums[first : first + 512]
        for i in range(part.size):
            part[i] = 1.0 + share * part[i]
        height += sum_of_logs(part)
    return share, height


def _newton(likelihood: _Sequences, theta: Array, max_steps: int) -> Maximum:
    """Newton's method in log θ, with each step halved until it gains."""
    reached = Maximum(theta, -np.inf, None)
    slowest, fastest = likelihood.scales.rate_limits
    step, free = np.zeros(3), likelihood.free
    for _ in range(max_steps):
        theta = reached.theta * np.exp(step)
        llf, gradient, hessian = summed_derivatives(likelihood.parts, theta, curvature=True)
        gradient, information = gradient * theta, -hessian * theta * theta[:, None]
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
            return Maximum(
                theta, llf, np.linalg.inv(information) * np.outer(theta[free], theta[free])
            )
    return reached
