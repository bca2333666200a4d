"""What stands in for the unobserved bins of a past that a simulation continues."""

import numpy as np

from hawkes_infer.data.counts import Counts, table_of
from hawkes_infer.likelihood.functions import intensity_of
from hawkes_infer.likelihood.predictors.binned_intensity import BinnedIntensity
from hawkes_infer.model.hawkes import Hawkes, require_numbers
from hawkes_infer.support.immutable import replaced


def with_expected_counts(model: Hawkes, counts: Counts) -> Counts:
    """Each NaN becomes its expected count given the earlier bins, as in the likelihood.

    That is the m with m = a + K₀n, where a comes from outside the bin and n has m for its NaN.
    """
    values = np.concatenate([counts.history, counts.values])
    if not np.isnan(values).any():
        return counts
    require_numbers(model)
    start = counts.start - counts.width * len(counts.history)
    whole = replaced(counts, values=values, history=values[:0], start=start)
    edges = start + counts.width * np.arange(len(values) + 1)
    intensity: BinnedIntensity = intensity_of(model, [whole], [edges])
    theta, labels = intensity.index.values, intensity.index.labels
    try:
        outside = counts.width * intensity.intensities(theta)  # (edges, types)
    except FloatingPointError as error:
        raise ValueError(f"{error}; give the history a count for every bin") from None
    within = intensity.masses(theta, np.arange(1))[0]
    table = np.array(table_of(whole, labels), float)
    for position in np.flatnonzero(np.isnan(table).any(axis=1)):
        is_missing = np.isnan(table[position])
        known = outside[position] + within @ np.nan_to_num(table[position])
        system = np.eye(is_missing.sum()) - within[np.ix_(is_missing, is_missing)]
        table[position, is_missing] = np.linalg.solve(system, known[is_missing])
    if counts.labels is None:
        return replaced(whole, values=table[:, 0])
    return replaced(whole, values=table, labels=labels)
