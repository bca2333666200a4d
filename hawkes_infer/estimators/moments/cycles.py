"""A trend or a cycle in counts, which a constant baseline would mistake for excitation."""

import numpy as np

from hawkes_infer.data.counts import Counts, table_of
from hawkes_infer.model.hawkes import Hawkes, is_homogeneous

_NEIGHBOURS = 40  # frequencies, whose median sets the level of the noise


def trend_or_cycle(model: Hawkes, counts: Counts) -> list[str]:
    """From the lines in the periodogram that stand far above their neighbours."""
    # The square root keeps one large wave of events from hiding the cycle in the rest.
    series = np.sqrt(table_of(counts).sum(axis=1))
    powers = np.abs(np.fft.rfft(np.nan_to_num(series - np.nanmean(series)))[1:]) ** 2
    groups = powers[: powers.size - powers.size % _NEIGHBOURS].reshape(-1, _NEIGHBOURS)
    if not groups.size or not is_homogeneous(model):
        return []
    excesses = (groups / (np.median(groups, axis=1, keepdims=True) / np.log(2) + 1e-300)).ravel()
    # The largest of n unit exponentials is near log n; the rest allows for the medians' own noise.
    lines = np.flatnonzero(excesses > 2 * (np.log(excesses.size) + 5))
    if not lines.size:
        return []
    patterns = ["a trend or slow drift"] * bool(lines[0] < 3)
    if (lines := lines[lines >= (_NEIGHBOURS if patterns else 3)]).size:
        turns = 1 + lines[np.argmax(excesses[lines])]
        # The highest line may be a harmonic, so the period is the longest that also shows.
        for harmonic in range(min(turns // 4, 8), 1, -1):
            near = excesses[round(turns / harmonic) - 2 : round(turns / harmonic) + 1]
            if near.max() > 12:
                turns /= harmonic
                break
        # A period of whole bins is likelier, and one of 7/3 bins repeats only after 7.
        for harmonic in (1, 2, 3) if len(counts) < 4 * turns else (1,):
            whole = round(harmonic * len(counts) / turns)
            if abs(harmonic * len(counts) / whole - turns) < 1:
                turns = len(counts) / whole
                break
        unit = f" {counts.unit}s" if counts.unit else ""
        patterns.insert(0, f"a cycle with a period of about {counts.duration / turns:.3g}{unit}")
    return [
        f"The counts show {' and '.join(patterns)}, which a constant baseline mistakes for "
        "excitation, so the branching ratio may be too high. Fit a varying baseline, such as "
        "Periodic or Piecewise (--baseline), with method='likelihood' (--method likelihood)."
    ]
