"""One step rule for the iVi schemes of Abi Jaber, Attal and Sotnikov, vectorised across paths.

α = max(gᵢ + Σⱼ memory[i − j] × driveⱼ, 0)
ξ ~ inverse Gaussian, with mean gain × α and mean/shape = spread/α
N ~ Poisson(ξ),   drive = N − centring × ξ,   ΔΛ = carry × α + feedback × N
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_infer.support.arrays import Array
from hawkes_infer.support.numerics.vector_math import cos_sin, exp_negative, log_positive
from hawkes_infer.support.numerics.vector_random import uniform, word
from hawkes_infer.support.runtime.jit import compiled

_LANES = 128
_LARGEST_SEARCHED_MEAN = 40.0


class Rule(NamedTuple):
    gain: float
    spread: float
    centring: float
    carry: float
    feedback: float


@compiled
def inverse_gaussians(
    alphas: Array, gain: float, spread: float, counter: np.uint64, out: Array
) -> None:
    """Michael, Schucany and Haas's two roots, as mean/d and mean × d so that nothing cancels."""
    for lane in range(alphas.size):
        position = counter + np.uint64(2 * lane)
        halves = word(position + np.uint64(1))
        cosine, _ = cos_sin(0.5 * math.pi * uniform(halves << np.uint64(32)))
        half_chi_square = -log_positive(uniform(word(position))) * cosine * cosine
        r = spread * half_chi_square / max(alphas[lane], 1e-150)
        d = 1.0 + r + math.sqrt(r * (2.0 + r))
        out[lane] = gain * alphas[lane] * (d if uniform(halves) * (1.0 + d) < 1.0 else 1.0 / d)


@compiled
def poissons(
    rng: np.random.Generator,
    means: Array,
    counter: np.uint64,
    left: Array,
    terms: Array,
    out: Array,
) -> None:
    """Inversion in all lanes at once, until the last has stopped; large means go one by one."""
    large = 0
    for lane in range(means.size):
        is_large = means[lane] > _LARGEST_SEARCHED_MEAN
        large += is_large
        terms[lane] = 0.0 if is_large else exp_negative(means[lane])
        left[lane] = -1.0 if is_large else uniform(word(counter + np.uint64(lane))) - terms[lane]
        out[lane] = 0.0
    for k in range(1, 160, 2):
        first, second, searching = 1.0 / k, 1.0 / (k + 1), 0
        for lane in range(means.size):
            odd = terms[lane] * (means[lane] * first)
            even = odd * (means[lane] * second)
            before, between = left[lane], left[lane] - odd
            out[lane] += (1.0 if before > 0 else 0.0) + (1.0 if between > 0 else 0.0)
            terms[lane], left[lane] = even, between - even
            searching += between > even
        if not searching:
            break
    if large:
        for lane in range(means.size):
            if means[lane] > _LARGEST_SEARCHED_MEAN:
                out[lane] = rng.poisson(means[lane]) if means[lane] < 1e18 else np.inf


@compiled
def _convolve(memory: Array, drives: Array, step: int, alphas: Array) -> None:
    """α += Σⱼ memory[step − j] × drives[j]."""
    for j in range(step):
        weight = memory[step - j]
        for lane in range(alphas.size):
            alphas[lane] += weight * drives[j, lane]


@compiled
def _recur(
    ratios: Array, weights: Array, drive: Array, real: Array, imaginary: Array, alphas: Array
) -> None:
    """The Markovian form: y ← ratio × y + weight × drive for each factor."""
    for k in range(ratios.size):
        a, b, u, v = ratios[k].real, ratios[k].imag, weights[k].real, weights[k].imag
        if b == 0:
            for lane in range(alphas.size):
                real[k, lane] = y = a * real[k, lane] + u * drive[lane]
                alphas[lane] += y
        else:
            for lane in range(alphas.size):
                x, y = real[k, lane], imaginary[k, lane]
                real[k, lane] = a * x - b * y + u * drive[lane]
                imaginary[k, lane] = b * x + a * y + v * drive[lane]
                alphas[lane] += real[k, lane]


@compiled
def run(
    rng: np.random.Generator,
    counter: np.uint64,
    exogenous: Array,
    memory: Array,
    ratios: Array,
    weights: Array,
    rule: Rule,
    cap: int,
    counts: Array,
    compensator: Array,
) -> bool:
    """Fill counts and compensator, as (paths, steps) or (paths, 1) for totals. False past the cap.

    Given any factors, they stand in for memory[1:].
    """
    gain, spread, centring, carry, feedback = rule
    steps = exogenous.size
    totals_only = counts.shape[1] == 1
    for first in range(0, counts.shape[0], _LANES):
        lanes = min(_LANES, counts.shape[0] - first)
        alphas, means, drawn = np.empty(lanes), np.empty(lanes), np.empty(lanes)
        left, terms, drive = np.empty(lanes), np.empty(lanes), np.zeros(lanes)
        total, total_alpha = np.zeros(lanes), np.zeros(lanes)
        drives = np.empty((0 if ratios.size else steps, lanes))
        real, imaginary = np.zeros((ratios.size, lanes)), np.zeros((ratios.size, lanes))
        for step in range(steps):
            alphas[:] = exogenous[step]
            if ratios.size:
                _recur(ratios, weights, drive, real, imaginary, alphas)
            else:
                _convolve(memory, drives, step, alphas)
            for lane in range(lanes):
                means[lane] = alphas[lane] = max(alphas[lane], 0.0)
            if spread > 0:
                inverse_gaussians(alphas, gain, spread, counter, means)
            poissons(rng, means, counter + np.uint64(2 * lanes), left, terms, drawn)
            counter += np.uint64(3 * lanes)
            over_the_cap = 0
            for lane in range(lanes):
                drive[lane] = drawn[lane] - centring * means[lane]
                total[lane] += drawn[lane]
                total_alpha[lane] += alphas[lane]
                over_the_cap += not total[lane] <= cap
            if over_the_cap:
                return False
            if not ratios.size:
                for lane in range(lanes):
                    drives[step, lane] = drive[lane]
            if not totals_only:
                for lane in range(lanes):
                    counts[first + lane, step] = drawn[lane]
                    compensator[first + lane, step] = carry * alphas[lane] + feedback * drawn[lane]
        if totals_only:
            for lane in range(lanes):
                counts[first + lane, 0] = total[lane]
                compensator[first + lane, 0] = carry * total_alpha[lane] + feedback * total[lane]
    return True
