"""Whether a cycle, a drift or unrecorded stretches have passed for excitation.

Each event counts by the probability that the baseline caused it. Under the fitted model, those
counts less the baseline's integral form a martingale, however strongly the events cluster.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from hawkes_infer.data.sequences import most_harmonics
from hawkes_infer.data.units import UNITS, tick_in_words
from hawkes_infer.diagnostics.notes.causes import Causes, best_weights
from hawkes_infer.diagnostics.notes.empty_intervals import empty_stretches
from hawkes_infer.model.baselines.base import Baseline, BaselineFamily
from hawkes_infer.model.baselines.families import Periodic, Piecewise
from hawkes_infer.model.baselines.trend import Trend
from hawkes_infer.model.hawkes import Hawkes, baseline_of
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.parameters import numeric
from hawkes_infer.support.arrays import Array

_FEWEST_EVENTS = 30
_AS_WELL = 3.0  # of log-likelihood; also the price of each further piece
_LEFT = 0.5  # of log-likelihood that excitation may still add to a drift
_CYCLE_LEVEL, _FEWEST_TURNS, _PADDING = 0.015, 2.5, 4
_DRIFT_LEVEL = 0.003  # for each of five baselines
_DRIFT_CELLS, _STEP_PRICE = 256, 3.0  # a step's place is searched for, which costs about that much
_EFFECT = (
    "which a constant baseline mistakes for excitation, so the branching ratio may be too high"
)


class Doubt(NamedTuple):
    """A sentence, and the baselines that might remove the doubt, the likeliest first."""

    words: str
    baselines: tuple[Baseline, ...] = ()
    period: float = 0.0


def baseline_doubts(model: Hawkes, template: Hawkes, sequences: Sequence[Any]) -> list[Doubt]:
    """For a fitted model. There are none if its `template` had fixed the baseline's level."""
    own = baseline_of(template)
    if not np.isnan(numeric(getattr(own.part, own.weight))).any():
        return []
    causes = Causes(model, sequences)
    if causes.counts.sum() < _FEWEST_EVENTS or not causes.totals[0] > 0:
        return []
    if words := empty_stretches(model, sequences, causes):
        return [Doubt(words)]
    cycle = _cycle(causes, sequences[0].unit, own)
    # A drift with many pieces would only follow a cycle with few turns.
    turns = (causes.last - causes.first) / cycle.period if cycle else np.inf
    return [doubt for doubt in (cycle, _drift(causes, model.kernel, turns / 2, own)) if doubt]


def _cycle(causes: Causes, unit: str | None, given: BaselineFamily) -> Doubt | None:
    """The score test at every frequency, whose statistic is exponential with a mean of 1."""
    cells = min(
        2 ** math.ceil(math.log2(8 * causes.counts.sum())), 2 ** (18 if given.is_constant else 15)
    )
    excess = causes.excess(edges := causes.edges(cells))
    size = _PADDING * 2 ** math.ceil(math.log2(excess.size))
    spectrum = np.fft.rfft(excess, size)
    powers, step = spectrum.real**2 + spectrum.imag**2, excess.size / size
    turns = np.maximum(step * np.arange(powers.size), 1.0)  # over the span
    # The level is shared out in proportion to 1/turns. The 1 allows for searching between them.
    needed = np.log(turns * math.log(1 + excess.size) / _CYCLE_LEVEL) + 1
    powers[-1] /= 2  # a real number's square has one degree of freedom, not two

    def margin(k: int) -> float:
        """Against the neighbours too, as a wrong kernel leaves a broad hump and not a line."""
        reach = int(100 / step)
        level = np.median(powers[max(k // 3, k - reach, 1) : min(3 * k, k + reach) + 1]) / math.log(
            2
        )
        return float(powers[k] / max(level, 1.0) - needed[k])

    is_peak = (powers >= np.roll(powers, 1)) & (powers >= np.roll(powers, -1))
    peaks = np.flatnonzero(is_peak & (powers > needed) & (turns >= _FEWEST_TURNS))
    lines = [k for k in peaks[np.argsort(-powers[peaks])[:200]].tolist() if margin(k) > 0]
    if not lines:
        return None

    def near(k: float) -> int:
        low = max(int(k - 0.5 / step), 0)
        return low + int(powers[low : int(k + 0.5 / step) + 2].argmax())

    span, best = edges[-1] - edges[0], lines[0]
    period, harmonics = _usual_period(span / turns[best], span, unit, causes.width), 1
    # The highest line may be a harmonic, so the period is the longest multiple that also shows.
    for multiple in range(min(int(turns[best] / _FEWEST_TURNS), 8), 1, -1) if not period else ():
        if margin(own := near(best / multiple)) > -needed[own] / 3:
            harmonics = multiple
            break
    found = harmonics * span / turns[best]
    period = period or _usual_period(found, span, unit, causes.width)
    # In counts, a period of 7/3 bins repeats only after 7.
    for multiple in (1, 2, 3) if causes.width and not period and found < 100 * causes.width else ():
        whole = causes.width * round(multiple * found / causes.width)
        if abs(span / found - multiple * span / whole) < 0.3 and (
            multiple == 1 or found < 4 * causes.width
        ):
            period, harmonics = whole, harmonics * multiple
            break
    period = period or float(f"{found:.{2 + len(str(int(turns[best])))}g}")
    for known in (part.period for part in given.parts if isinstance(part, Periodic)):
        if abs(period / known - 1) < 0.01:
            words = (
                f"A cycle with a period of about {_in_words(known, unit)} remains beside the "
                "baseline's own, and may raise the branching ratio. It may need more harmonics, "
                "change in strength, or act on the triggered events too."
            )
            return Doubt(words, (), known)
    shown = [
        h
        for h in range(1, 9)
        if h * span / period < turns[-1] and powers[near(h * span / period / step)] > 7
    ]
    harmonics = max(harmonics, *shown, 2)
    if causes.width:
        harmonics = max(min(harmonics, most_harmonics(period, causes.width)), 1)
    words, flag = _in_words(period, unit), _flag(given, f"periodic:{period:.10g}:{harmonics}")
    return Doubt(
        f"The rate has a cycle with a period of about {words}, {_EFFECT}. Multiply the baseline "
        f"by Periodic({period:.10g}, {harmonics}) {flag}.",
        (Periodic(period, harmonics),),
        period,
    )


def _flag(given: BaselineFamily, factor: str) -> str:
    """The flag replaces the whole baseline, so it must repeat any other factors."""
    return f"(--baseline {factor})" if given.is_constant else f"(--baseline ...,{factor})"


def _in_words(period: float, unit: str | None) -> str:
    return tick_in_words(period, unit).replace("1 week", "7 days")


def _usual_period(period: float, span: float, unit: str | None, width: float) -> float:
    """One of the calendar's, or for plain numbers a usual one, if the data cannot tell it apart."""
    usual = (
        [UNITS[n] / UNITS[unit] for n in UNITS] if unit in UNITS else [1.0, 7, 24, 60, 3600, 86_400]
    )
    fits = (own for own in usual if abs(span / own - span / period) < 0.35 and own > 2 * width)
    return float(next(fits, 0.0))


def _drift(
    causes: Causes, kernel: Kernel, most_pieces: float, given: BaselineFamily
) -> Doubt | None:
    """Likelihood ratios for baselines made of straight pieces, and for one with a step."""
    edges = causes.edges(_DRIFT_CELLS)
    expected, (cells, counts, shares) = (
        causes.expected(edges),
        causes.grouped(causes.cells_of(edges)),
    )
    if expected.size < 16:
        return None
    centres = (np.arange(expected.size) + 0.5) / expected.size
    bases = {
        pieces: np.maximum(1 - np.abs(pieces * centres[:, None] - np.arange(pieces + 1)), 0)
        for pieces in (1, 2, 4, 8)
        if pieces <= most_pieces
    }
    step = _likeliest_step(np.bincount(cells, counts, expected.size), expected)
    if most_pieces >= 3:
        bases[0] = np.eye(2)[(np.arange(expected.size) >= step).astype(int)]

    past, flat = _unseen_past(kernel, edges), np.ones((expected.size, 1))

    # Grouping the events shifts every log-likelihood alike, so only their differences are used.
    def refitted(basis: Array) -> tuple[float, float]:
        """The log-likelihood with the kernel's weight free too, and the factor on that weight."""
        weights, height = best_weights(
            np.column_stack([basis[cells] * shares[:, None], 1 - shares]),
            counts,
            np.append(expected @ basis, causes.totals[1]),
        )
        return height, weights[-1]

    def held(basis: Array, excited: Any = 1 - shares) -> float:
        """The log-likelihood with a given excitation, whose integral is left out."""
        return best_weights(basis[cells] * shares[:, None], counts, expected @ basis, excited)[1]

    fitted, poisson, steady = refitted(flat)[0], held(flat, 0.0), np.hstack([flat, past])
    steady_held, steady_free = held(steady), refitted(steady)[0] if past.size else fitted
    scores = {}
    for pieces, basis in bases.items():
        price, size = _STEP_PRICE * (pieces == 0), max(pieces, 1)
        (height, factor), wider = refitted(basis), np.hstack([basis, past])
        free = refitted(wider)[0] if past.size else height
        # With the kernel's weight free too, a curve gains up to twice as much by following chance
        # waves of clustered events, as it does in Dickey and Fuller's test of a unit root.
        gain = max(held(wider) - steady_held, (free - steady_free) / 2)
        is_better = gain > (price + special.chdtri(size, _DRIFT_LEVEL) / 2) * causes.dispersion
        # A slow kernel can copy a drift exactly. Then the drift alone fits no better, but as well.
        alone = held(basis, 0.0) if height > fitted - _AS_WELL else -np.inf
        is_enough = (
            alone - price - _AS_WELL * (size - 1) > fitted - _AS_WELL
            and alone - price - poisson > special.chdtri(size, 1e-4) / 2
            and height - alone < _LEFT
        )
        if is_better or is_enough:
            scores[pieces] = height - size - price, 0.0 if is_enough else factor
    if not scores:
        return None
    best = max(scores, key=lambda pieces: scores[pieces][0])
    trends: list[Baseline] = [
        Trend(pieces) for pieces in sorted({best or 8, 1, 2, 4}, key=lambda p: p != (best or 8))
    ]
    effect = "explains the events about as well without any excitation"
    if factor := scores[best][1]:
        effect = (
            "fits better"
            + f", and lowers the branching ratio by about {1 - factor:.0%}" * bool(factor < 0.98)
        )
    if best == 0:
        trends.insert(0, Piecewise([edges[step]], origin=causes.origin))
    how = f"changes near time {edges[step]:.6g}" if best == 0 else "drifts over the window"
    pieces = best or 8
    remedy = f"Multiply the baseline by Trend({pieces}) {_flag(given, f'trend:{pieces}')}"
    # Two trends cannot be told apart, so one that is too stiff is replaced.
    if present := [part.pieces for part in given.parts if isinstance(part, Trend)]:
        pieces = max(pieces, 2 * max(present))
        remedy = f"Replace the baseline's trend by Trend({pieces}) (--baseline trend:{pieces})"
    return Doubt(
        f"The rate {how}, {_EFFECT}. A baseline with such a drift {effect}. "
        f"{remedy}{', or by Piecewise' * (best == 0)}.",
        tuple(trends),
    )


def _unseen_past(kernel: Kernel, edges: Array) -> Array:
    """How excitation from before the window would fade over the cells, as a column or none.

    Records of a running process begin with it, and it is no drift.
    """
    lags = (edges[1:] + edges[:-1]) / 2 - edges[0]
    lags = np.concatenate([lags, lags + edges[-1] - edges[0]])
    near, far = np.reshape(kernel.integral(lags), (-1, 2, edges.size - 1)).sum(axis=0)
    tail = np.maximum(far - near, 0)[:, None]
    return tail / tail[0] if tail[0] > 0.01 * far[0] else tail[:, :0]


def _likeliest_step(counts: Array, expected: Array) -> int:
    """The cell from which a Poisson process would most likely have changed its rate."""
    seen, share = counts.cumsum()[:-1], expected.cumsum()[:-1] / expected.sum()
    is_inner, share = (share > 0.05) & (share < 0.95), np.clip(share, 0.05, 0.95)
    later = counts.sum() - seen
    heights = special.xlogy(seen, seen / share) + special.xlogy(
        later, np.maximum(later, 0) / (1 - share)
    )
    return 1 + int(np.where(is_inner, heights, -np.inf).argmax())
