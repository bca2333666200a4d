"""A kernel on bins of width h, when an event's place within its bin is uniform.

With I the kernel's integral, an event has on average Cⱼ = (1/h) ∫₀ʰ I(jh + s) ds children up to
and including the j-th bin after its own. So k₀ = C₀ are in its own bin, and kⱼ = Cⱼ − Cⱼ₋₁ in the
j-th after. For j ≥ 1, kⱼ/h is K averaged twice over a bin's width, at the lag (j − 1)h.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_infer.model.exponential_sum import ExponentialSum, Lags
from hawkes_infer.model.kernels.family import PairTerms
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.numerics.quadrature import Antiderivative
from hawkes_infer.support.runtime.jit import compiled

_FADED = 40.0  # e^(−40) is below the rounding of a double
_MOST_CANCELLATION = 1e5
# Direct sums average the kernel over this many bins, and take its value at the centre beyond them.
_AVERAGED_BINS = 1024


class BinnedSum(NamedTuple):
    """Functions (1 + P, M) of the lag jh, for j ≥ 1: `terms` is kⱼ/h, and `tails` is Σᵢ≥ⱼ kᵢ."""

    terms: ExponentialSum
    tails: ExponentialSum
    total: Array  # Σⱼ≥₀ kⱼ
    within: Array  # k₀


def lags_for_bins(width: float, longest: float) -> Lags:
    """Offspring within a millionth of a bin are taken to fall in their parent's."""
    return Lags(1e-6 * width, longest + width)


def binned_sum(terms: ExponentialSum, width: float) -> BinnedSum | None:
    """None where rounding would spoil it, as for a narrow peak that lies a few bins out."""
    remainder, total = terms.remainder()
    shape = terms.instant.shape
    orders = terms.coefficients.shape[-2]
    is_kept = terms.rates.real * width < _FADED + 2 * orders
    # The other terms reach only the next bin, so one fast term stands for them all.
    rates = np.append(terms.rates[is_kept], [] if is_kept.all() else _FADED / width)
    scales = np.append(terms.scales[is_kept], [] if is_kept.all() else _FADED / width)
    binned = np.zeros((2, total.size, orders, rates.size), rates.dtype)
    within = np.zeros(total.size)
    given = terms.coefficients, remainder.coefficients
    cancellation = _bin(
        np.array(given, rates.dtype).reshape(2, total.size, orders, -1),
        terms.rates * width,
        terms.scales * width,
        is_kept,
        binned,
        within,
    )
    if not cancellation < _MOST_CANCELLATION:
        return None
    rates_by_bin, tails = (
        ExponentialSum(rates, scales, coefficients.reshape(*shape, orders, -1), terms.instant)
        for coefficients in binned
    )
    return BinnedSum(rates_by_bin, tails, total, width * within.reshape(shape) + terms.instant)


@compiled
def _bin(
    given: Array, rates: Array, scales: Array, is_kept: Array, binned: Array, within: Array
) -> float:
    """In units of h, for the kernel and its remainder as `given` (2, functions, orders, terms).

    The terms φₗ(t) = (st)ˡ/l! e^(−rt) satisfy φₗ(t + u) = Σₘ φₗ₋ₘ(t) φₘ(u), so both an average over
    u and a shift by one bin are convolutions of the coefficients. Returns the factor by which that
    shift magnifies rounding errors.
    """
    functions, orders = given.shape[1], given.shape[2]
    means, shifts = np.empty(orders + 1, given.dtype), np.empty(orders, given.dtype)
    term = np.empty(orders, given.dtype)
    sizes, errors = np.zeros(functions), np.zeros(functions)
    kept = 0
    for k in range(rates.size):
        _means(rates[k], scales[k], means)
        shifts[0] = np.exp(rates[k]) if is_kept[k] else 0.0
        for m in range(1, orders):
            shifts[m] = -shifts[m - 1] * scales[k] / m
        for f in range(functions):
            for m in range(orders):
                weight = means[m] - (m + 1) * means[m + 1] / scales[k]  # ∫₀¹ (1 − u) φₘ(u) du
                within[f] += (given[0, f, m, k] * weight).real
            for part in range(2):
                for m in range(orders):
                    term[m] = given[part, f, m, k]
                for _ in range(2 - part):
                    _convolve(term, means)
                growth = 1.0
                for m in range(orders if part == 0 else 0):
                    sizes[f] += abs(term[m])
                    errors[f] += abs(term[m]) * growth * is_kept[k]
                    growth *= 2 * scales[k] / (m + 1) if is_kept[k] else 1.0
                if is_kept[k]:
                    _convolve(term, shifts)
                    for m in range(orders):
                        binned[part, f, m, kept] = term[m]
                else:
                    binned[part, f, 0, binned.shape[3] - 1] += term[0].real * math.exp(_FADED)
        kept += is_kept[k]
    worst = 0.0 if np.isfinite(binned.sum().real) else np.inf
    for f in range(functions):
        worst = max(worst, errors[f] / (sizes[f] + 1e-300))
    return worst


@compiled
def _convolve(coefficients: Array, factors: Array) -> None:
    for low in range(coefficients.size):
        total = coefficients[low] * factors[0]
        for m in range(1, coefficients.size - low):
            total += coefficients[low + m] * factors[m]
        coefficients[low] = total


@compiled
def _means(rate: complex, scale: float, means: Array) -> None:
    """Qₘ = ∫₀¹ φₘ(u) du. The rule r Qₘ = s Qₘ₋₁ − φₘ(1) is stable for m < |r|; then a series."""
    end = np.exp(-rate)
    for m in range(means.size):
        if m:
            end *= scale / m
        if m + 1 < abs(rate):
            means[m] = ((scale * means[m - 1] if m else 1.0) - end) / rate
            continue
        total = term = end / (m + 1)
        n = m + 1
        while abs(term) > 1e-17 * abs(total):
            n += 1
            term *= rate / n
            total += term
        means[m] = total


def binned_pairs(kernel: PairTerms, width: float) -> PairTerms:
    """For direct sums at the lags jh: kⱼ/h, and Σᵢ<ⱼ kᵢ as the integral."""
    count = min(math.ceil(kernel.reach / width) + 1, _AVERAGED_BINS)
    edges = np.minimum(width * np.arange(count + 1), kernel.reach)
    panels = np.unique(np.append(edges[1] * np.geomspace(1e-12, 1, 41), edges[1:]))
    moment = Antiderivative(lambda t: t * kernel.values(t), panels)
    # ∫₀ᵗ I = t I(t) − ∫₀ᵗ s K(s) ds
    areas = width * np.arange(1, count + 1) * kernel.integral(edges[1:]) - moment(edges[1:])
    before = np.diff(np.pad(areas, [(0, 0), (2, 0)])) / width
    rates = np.diff(before) / width

    def values(lags: Array) -> Array:
        bins = np.rint(lags / width).astype(np.int64)
        rows = rates[:, np.minimum(bins, count - 1)] * (bins < count)
        if (far := (bins >= count) & (lags <= kernel.reach)).any():
            rows[:, far] = kernel.values(lags[far])
        return rows

    def integral(lags: Array) -> Array:
        bins = np.rint(lags / width).astype(np.int64)
        rows = before[:, np.minimum(bins, count)]
        if (far := bins > count).any():
            rows[:, far] = kernel.integral(np.minimum(width * (bins[far] - 0.5), kernel.reach))
        return rows

    return PairTerms(values, integral, width * (math.ceil(kernel.reach / width) + 1.25))


def masses_at(kernel: BinnedSum | PairTerms, bins: Array, width: float) -> Array:
    """kⱼ for each j of `bins`, after a first axis that starts with the M basis functions."""
    if isinstance(kernel, PairTerms):
        return width * kernel.values(width * bins)
    masses = width * kernel.terms.values_only()(width * np.maximum(bins, 1))[0]
    return np.where(bins == 0, kernel.within[0][:, None], masses)


def reach_in_bins(kernel: BinnedSum | PairTerms, width: float) -> float:
    """The j from which every kⱼ is lost to rounding."""
    if isinstance(kernel, PairTerms):
        return kernel.reach / width
    orders = kernel.terms.coefficients.shape[-2]
    return float(2 + (_FADED + 2 * orders) / (kernel.terms.rates.real.min() * width))
