"""Whether a cycle, a drift or unrecorded intervals have passed for excitation.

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
from hawkes_infer.diagnostics.notes.causes import Causes
from hawkes_infer.diagnostics.notes.empty_intervals import empty_intervals
from hawkes_infer.model.baselines.base import Baseline, BaselineFamily
from hawkes_infer.model.baselines.families import Periodic, Piecewise
from hawkes_infer.model.baselines.trend import Trend
from hawkes_infer.model.hawkes import Hawkes, baseline_of
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.optimise.concave import best_weights
from hawkes_infer.support.arrays import Array

_FEWEST_EVENTS = 30
_CYCLE_LEVEL = 0.015  # of the test for a cycle, over all frequencies
_FEWEST_TURNS = 2.5  # of a cycle within the window
_PADDING = 4  # times the length of the series, for its Fourier transform
_DRIFT_LEVEL = 0.003  # of the test for each of five baselines
_DRIFT_CELLS = 256
_STEP = 0  # stands for a baseline with one step, among the numbers of straight pieces
# These are in units of log-likelihood.
_TIE_MARGIN = 3.0  # within which a drift alone fits as well as the model
_PENALTY_PER_PIECE = 3.0
_STEP_PENALTY = 3.0  # about what the search for a step's place gains by chance
_NEGLIGIBLE_GAIN = 0.5  # that excitation may still add to a drift which replaces it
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
    given = baseline_of(template)
    if not np.isnan(given.weight_values).any():
        return []
    causes = Causes(model, sequences)
    if causes.counts.sum() < _FEWEST_EVENTS or not causes.totals[0] > 0:
        return []
    if words := empty_intervals(model, sequences, causes):
        return [Doubt(words)]
    cycle = _cycle(causes, sequences[0].unit, given)
    # A drift with many pieces would only follow a cycle with few turns.
    turns = (causes.last - causes.first) / cycle.period if cycle else np.inf
    drift = _drift(causes, model.kernel, turns / 2, given)
    return [doubt for doubt in (cycle, drift) if doubt]


def _cycle(causes: Causes, unit: str | None, given: BaselineFamily) -> Doubt | None:
    """The score test at every frequency, whose statistic is exponential with a mean of 1."""
    most_cells = 2 ** (18 if given.is_constant else 15)
    cells = min(2 ** math.ceil(math.log2(8 * causes.counts.sum())), most_cells)
    excess = causes.excess(edges := causes.edges(cells))
    size = _PADDING * 2 ** math.ceil(math.log2(excess.size))
    spectrum = np.fft.rfft(excess, size)
    powers = spectrum.real**2 + spectrum.imag**2
    step = excess.size / size
    turns = np.maximum(step * np.arange(powers.size), 1.0)  # of each frequency, over the span
    # The level is shared out in proportion to 1/turns. The 1 allows for searching between them.
    needed = np.log(turns * math.log(1 + excess.size) / _CYCLE_LEVEL) + 1
    powers[-1] /= 2  # a real number's square has one degree of freedom, not two

    def margin(k: int) -> float:
        """Against the neighbours too, as a wrong kernel leaves a broad hump and not a line."""
        reach = int(100 / step)
        neighbours = powers[max(k // 3, k - reach, 1) : min(3 * k, k + reach) + 1]
        level = np.median(neighbours) / math.log(2)
        return float(powers[k] / max(level, 1.0) - needed[k])

    is_peak = (powers >= np.roll(powers, 1)) & (powers >= np.roll(powers, -1))
    peaks = np.flatnonzero(is_peak & (powers > needed) & (turns >= _FEWEST_TURNS))
    lines = [k for k in peaks[np.argsort(-powers[peaks])[:200]].tolist() if margin(k) > 0]
    if not lines:
        return None

    def near(k: float) -> int:
        low = max(int(k - 0.5 / step), 0)
        return low + int(powers[low : int(k + 0.5 / step) + 2].argmax())

    span = edges[-1] - edges[0]
    best = lines[0]
    period = _usual_period(span / turns[best], span, unit, causes.width)
    harmonics = 1
    # The highest line may be a harmonic, so the period is the longest multiple that also shows.
    for multiple in range(min(int(turns[best] / _FEWEST_TURNS), 8), 1, -1) if not period else ():
        if margin(line := near(best / multiple)) > -needed[line] / 3:
            harmonics = multiple
            break
    estimate = harmonics * span / turns[best]
    period = period or _usual_period(estimate, span, unit, causes.width)
    if not period and estimate < 100 * causes.width:
        # In counts, a period of 7/3 bins repeats only after 7.
        for multiple in (1, 2, 3) if estimate < 4 * causes.width else (1,):
            whole = causes.width * round(multiple * estimate / causes.width)
            if abs(span / estimate - multiple * span / whole) < 0.3:
                period, harmonics = whole, harmonics * multiple
                break
    period = period or float(f"{estimate:.{2 + len(str(int(turns[best])))}g}")
    for known in (factor.period for factor in given.members if factor.period):
        if abs(period / known - 1) < 0.01:
            words = (
                f"A cycle with a period of about {_in_words(known, unit)} remains beside the "
                "baseline's own, and may raise the branching ratio. It may need more harmonics, "
                "change in strength, or act on the triggered events too."
            )
            return Doubt(words, (), known)
    resolved = [h for h in range(1, 9) if h * span / period < turns[-1]]
    shown = [h for h in resolved if powers[near(h * span / period / step)] > 7]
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
    usual = [1.0, 7, 24, 60, 3600, 86_400]
    if unit in UNITS:
        usual = [seconds / UNITS[unit] for seconds in UNITS.values()]
    close = (p for p in usual if abs(span / p - span / period) < 0.35 and p > 2 * width)
    return float(next(close, 0.0))


def _drift(
    causes: Causes, kernel: Kernel, most_pieces: float, given: BaselineFamily
) -> Doubt | None:
    """Likelihood ratios for baselines made of straight pieces, and for one with a step."""
    edges = causes.edges(_DRIFT_CELLS)
    expected = causes.expected(edges)
    cells, counts, shares = causes.grouped(causes.cells_of(edges))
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
        bases[_STEP] = np.eye(2)[(np.arange(expected.size) >= step).astype(int)]

    past = _unseen_past(kernel, edges)

    # Grouping the events shifts every log-likelihood alike, so only their differences are used.
    def refitted(basis: Array) -> tuple[float, float]:
        """The log-likelihood with the kernel's weight free too, and the factor on that weight."""
        columns = np.column_stack([basis[cells] * shares[:, None], 1 - shares])
        integrals = np.append(expected @ basis, causes.totals[1])
        weights, log_likelihood = best_weights(columns, counts, integrals)
        return log_likelihood, weights[-1]

    def held(basis: Array, excited: Array | float = 1 - shares) -> float:
        """The log-likelihood with a given excitation, whose integral is left out."""
        return best_weights(basis[cells] * shares[:, None], counts, expected @ basis, excited)[1]

    flat = np.ones((expected.size, 1))
    fitted = refitted(flat)[0]
    poisson = held(flat, 0.0)
    steady = np.hstack([flat, past])
    steady_held = held(steady)
    steady_free = refitted(steady)[0] if past.size else fitted
    scores, factors = {}, {}
    for pieces, basis in bases.items():
        penalty = _STEP_PENALTY if pieces == _STEP else 0.0
        size = max(pieces, 1)  # the degrees of freedom
        drifting, factor = refitted(basis)
        wider = np.hstack([basis, past])
        free = refitted(wider)[0] if past.size else drifting
        # With the kernel's weight free too, a curve gains up to twice as much by following chance
        # waves of clustered events, as it does in Dickey and Fuller's test of a unit root.
        gain = max(held(wider) - steady_held, (free - steady_free) / 2)
        is_better = gain > (penalty + special.chdtri(size, _DRIFT_LEVEL) / 2) * causes.dispersion
        # A slow kernel can copy a drift exactly. Then the drift alone fits no better, but as well.
        alone = held(basis, 0.0) if drifting > fitted - _TIE_MARGIN else -np.inf
        is_enough = (
            alone - penalty - _PENALTY_PER_PIECE * (size - 1) > fitted - _TIE_MARGIN
            and alone - penalty - poisson > special.chdtri(size, 1e-4) / 2
            and drifting - alone < _NEGLIGIBLE_GAIN
        )
        if is_better or is_enough:
            scores[pieces] = drifting - size - penalty
            factors[pieces] = 0.0 if is_enough else factor
    if not scores:
        return None
    best = max(scores, key=scores.__getitem__)
    if best != _STEP:
        return _drift_doubt(given, factors[best], best)
    return _drift_doubt(given, factors[best], 8, Piecewise([edges[step]], origin=causes.origin))


def _drift_doubt(
    given: BaselineFamily, factor: float, pieces: int, step: Piecewise | None = None
) -> Doubt:
    """The drift multiplies the branching ratio by `factor`. With a `step`, that fits best."""
    trends = tuple(Trend(count) for count in dict.fromkeys([pieces, 1, 2, 4]))
    how = f"changes near time {step.breaks[0]:.6g}" if step else "drifts over the window"
    effect = "fits better" if factor else "explains the events about as well without any excitation"
    if factor and factor < 0.98:
        effect += f", and lowers the branching ratio by about {1 - factor:.0%}"
    remedy = f"Multiply the baseline by Trend({pieces}) {_flag(given, f'trend:{pieces}')}"
    # Two trends cannot be told apart, so one that is too stiff is replaced.
    if present := max(member.trend_pieces for member in given.members):
        pieces = max(pieces, 2 * present)
        remedy = f"Replace the baseline's trend by Trend({pieces}) (--baseline trend:{pieces})"
    return Doubt(
        f"The rate {how}, {_EFFECT}. A baseline with such a drift {effect}. "
        f"{remedy}{', or by Piecewise' if step else ''}.",
        (step, *trends) if step else trends,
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
    before = counts.cumsum()[:-1]
    after = np.maximum(counts.sum() - before, 0)
    share = expected.cumsum()[:-1] / expected.sum()
    is_inner = (share > 0.05) & (share < 0.95)
    share = np.clip(share, 0.05, 0.95)
    scores = special.xlogy(before, before / share) + special.xlogy(after, after / (1 - share))
    return 1 + int(np.where(is_inner, scores, -np.inf).argmax())
