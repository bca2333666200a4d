"""The plain exponential's fit: a compiled scan of the decay, then Newton's method.

It answers only when the maximum is clear, well inside the bounds and well determined. Every other
case is left to the general search, which can explain it.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from hawkes_infer.data.sequences import Data, sequences_of
from hawkes_infer.inference.builder import build_fit
from hawkes_infer.inference.newton import trusted_step
from hawkes_infer.inference.problem import Start
from hawkes_infer.inference.results import Fit
from hawkes_infer.inference.starts import local_maxima, scan_threads
from hawkes_infer.likelihood.backends import segments
from hawkes_infer.likelihood.backends.plain_exponential import (
    ExponentialLikelihood,
    is_plain_exponential,
)
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.model.kernels.exponential import Exponential
from hawkes_infer.model.part import family
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.jit import compiled, reduction
from hawkes_infer.support.lanes import WIDTH
from hawkes_infer.support.vector_math import sum_of_logs
from hawkes_infer.support.workers import shared_out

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
    if not family(model.kernel).all_free or model.baseline is not None:
        return None
    found = _clear_maximum(ExponentialLikelihood(sequences[0]), max_iterations)
    if found is None or found.covariance is None or (stationary and found.theta[1] >= 1):
        return None
    rows = [0, 1, 2, 1]  # the branching is also the ratio
    return build_fit(
        _INDEX,
        found.theta[rows],
        found.covariance[rows][:, rows],
        data,
        method="likelihood",
        stationary=bool(stationary),
        statistics={"llf": found.llf},
    )


def _clear_maximum(likelihood: ExponentialLikelihood, max_iterations: int) -> Maximum | None:
    count = likelihood.count
    if count <= 3:
        return None
    row = _scan(likelihood, parts=8) if count >= _SAMPLED_FROM else []
    starts = local_maxima([row if _is_decisive(row) else _scan(likelihood, parts=1)], _MOST_STARTS)
    if not starts or starts[0].height < _CLEAR:
        return None
    with np.errstate(all="ignore"):
        ends = [
            _newton(likelihood, start.theta, min(max_iterations, _MOST_STEPS))
            for start in starts
            if start.height > _NOISE * starts[0].height
        ]
    best = max(ends, key=lambda end: end.llf)
    is_open = any(end.covariance is None and not end.llf < best.llf - _CLEAR for end in ends)
    is_clear = best.llf > count * (np.log(count / likelihood.duration) - 1) + _CLEAR
    return best if is_clear and not is_open else None


def _is_decisive(row: list[Start]) -> bool:
    """Whether a sampled scan has one peak too high and narrow for its noise to have moved."""
    heights = np.array([start.height for start in row])
    if not heights.size or heights.max() < _BEYOND_RIVALS:
        return False
    return bool(
        np.all(np.abs(np.flatnonzero(heights > 0.75 * heights.max()) - heights.argmax()) < 2)
    )


def _scan(likelihood: ExponentialLikelihood, parts: int) -> list[Start]:
    """A start for each decay, at its best baseline and branching."""
    totals = likelihood.count, likelihood.arrived, likelihood.duration
    profile = partial(_profile, likelihood.tiles, likelihood.ages, *totals, parts)
    jobs = [partial(profile, decay) for decay in likelihood.scales.rates().tolist()]
    found = shared_out(jobs, scan_threads(likelihood.count))
    return [Start(row[:3], row[3]) for row in np.array(found)]


@compiled
def _profile(
    tiles: segments.Tiles,
    ages: Array,
    count: int,
    arrived: int,
    duration: float,
    parts: int,
    decay: float,
) -> tuple[float, float, float, float]:
    """The best θ with this decay, and its height.

    Σ log λ is judged from the first of so many parts of each segment. The integral is exact, as one
    long silence can decide it.
    """
    states = np.empty((len(tiles[-1]), 3, WIDTH))
    segments.look_back(tiles, decay, states, 0, len(states))
    spent = arrived - segments.carry(tiles, ages, decay, states)[0]
    if not spent > 0:
        return 0.0, 0.0, decay, -np.inf
    sums = segments.read_off(tiles, states, decay, parts)
    share, height = _best_share(sums, decay * duration / spent)
    return (1 - share) * count / duration, share * count / spent, decay, height * count / sums.size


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


def _newton(likelihood: ExponentialLikelihood, theta: Array, max_steps: int) -> Maximum:
    """Newton's method in log θ, with each step halved until it gains."""
    reached = Maximum(theta, -np.inf, None)
    slowest, fastest = likelihood.scales.rate_limits
    step = np.zeros(3)
    for _ in range(max_steps):
        theta = reached.theta * np.exp(step)
        llf, gradient, hessian = likelihood.derivatives(theta, curvature=True)
        gradient, information = gradient * theta, -hessian * theta * theta[:, None]
        # Near the maximum a step gains less than the log-likelihood's rounding error.
        has_gained = llf >= reached.llf - 1e-13 * (abs(llf) + likelihood.count)
        if not (has_gained and math.isfinite(llf + information.sum())):
            step /= 2
            continue
        reached = Maximum(theta, llf, None)
        if not slowest < theta[2] < fastest:
            break
        curvatures, directions = np.linalg.eigh(information - np.diag(gradient))
        step = trusted_step(curvatures, directions, -gradient, reach=1.0)
        if gradient @ step / 2 < _TOLERANCE:
            if curvatures[0] < 1:  # a parameter is not known to within a factor e
                break
            return Maximum(theta, llf, np.linalg.inv(information) * theta * theta[:, None])
    return reached
