"""The data's rate over time, with the fitted intensity."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hawkes_infer.data.counts import Counts
from hawkes_infer.data.sequences import Record, sequences_of
from hawkes_infer.likelihood.functions import compensator
from hawkes_infer.likelihood.observations.choice import intensity_of
from hawkes_infer.model.arguments import with_roots
from hawkes_infer.model.hawkes import Hawkes, title_of
from hawkes_infer.model.kernels.base import spectral_radius
from hawkes_infer.model.part import family
from hawkes_infer.plotting.activity import activity_figure, count_rates, event_rates
from hawkes_infer.results.result import Result
from hawkes_infer.support.arrays import Array


def longest_sequence(result: Result) -> tuple[Record, str]:
    """The sequence that is drawn, and words that say so if there are others."""
    sequences = with_roots(result.model, sequences_of(result.data))
    words = f", on the longest of {len(sequences):,} sequences" * (len(sequences) > 1)
    return max(sequences, key=len), words


def intensity_picture(result: Result, ax: Axes | None) -> Figure:
    model = result.model
    data, which = longest_sequence(result)
    title = title_of(model) + which + ", with all types together" * bool(model.types)
    if isinstance(data, Counts):
        return activity_figure(data, count_rates(data, _predicted(model, data)), title, ax)
    rates = event_rates(data, lambda at: np.atleast_2d(compensator(model, data, at)).sum(axis=0))
    name = None if model.marks is None else family(model.marks).mark_name
    return activity_figure(data, rates, title, ax, name)


def _predicted(model: Hawkes, counts: Counts) -> Array:
    """Each bin's expected count given the earlier bins, over all types.

    That is (1 − K₀)⁻¹a, where a comes from the baseline and the past, and K₀ has an event's mean
    offspring within its own bin. It is NaN if those number 1 or more.
    """
    edges = counts.start + counts.width * np.arange(len(counts) + 1)
    intensity = intensity_of(model, [counts], [edges])
    within = intensity.masses(intensity.index.values, np.zeros(1, int))[0]
    if spectral_radius(within) >= 1:
        return np.full(len(counts), np.nan)
    means = counts.width * intensity.intensities(intensity.index.values)[:-1]
    return np.linalg.solve(np.eye(len(within)) - within, means.T).sum(axis=0)
