"""The terms. Each is a sum, over some columns of a prediction, of a function of the rate there."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from hawkes_infer.likelihood.predictors.intensity import Intensity
from hawkes_infer.likelihood.predictors.prediction import Prediction
from hawkes_infer.likelihood.predictors.recorded_integral import recorded_rate, recorded_slopes
from hawkes_infer.support.arrays import Array


class Summands(NamedTuple):
    """Each array has an entry for each of the `columns`, and a number stands for all."""

    columns: slice
    values: Array
    slopes: Array | float  # in the rate
    curvatures: Array | float = 0.0  # minus the second derivatives in the rate
    direct: Mapping[int, Array] = {}  # by position in θ: the derivatives at a fixed rate


# Its arguments are the intensity, θ, the prediction, and the rate in each column.
Term: TypeAlias = Callable[[Intensity, Array, Prediction, Array], Summands]


def events(intensity: Intensity, theta: Array, at: Prediction, rates: Array) -> Summands:
    """Σ log λ"""
    rates = rates[at.events]
    slopes = 1 / np.where(rates > 0, rates, np.inf)
    with np.errstate(divide="ignore", over="ignore"):
        return Summands(at.events, np.log(np.maximum(rates, 0.0)), slopes, slopes**2)


def compensator(intensity: Intensity, theta: Array, at: Prediction, rates: Array) -> Summands:
    """−∫ λ"""
    return Summands(at.nodes, -at.widths * rates[at.nodes], -at.widths)


def recorded_magnitudes(
    intensity: Intensity, theta: Array, at: Prediction, rates: Array
) -> Summands:
    """Σ [log f − T R x], under a blind time T and at the rate R of all events.

    f is the magnitudes' density and x the chance of a larger magnitude, so an event is recorded
    with the probability e^(−TRx).
    """
    index, timeline = intensity.index, intensity.timeline
    (of_b,), (of_duration,) = index.law.shapes, index.detection.shapes
    duration = theta[of_duration]
    assert timeline.marks is not None
    logs, larger, log_slopes, larger_slopes = index.marks.family.scored(
        theta[of_b], timeline.marks[timeline.scored]
    )
    rates = rates[at.events]
    direct = {of_b: log_slopes - duration * rates * larger_slopes, of_duration: -rates * larger}
    return Summands(at.events, logs - duration * rates * larger, -duration * larger, 0.0, direct)


def recorded_compensator(
    intensity: Intensity, theta: Array, at: Prediction, rates: Array
) -> Summands:
    """−∫ (1 − e^(−TR))/T"""
    (position,) = intensity.index.detection.shapes
    duration = theta[position]
    recorded = recorded_rate(rates[at.nodes], duration)
    by_rate, by_duration = recorded_slopes(rates[at.nodes], recorded, duration)
    slopes = -at.widths * by_rate
    direct = {position: -at.widths * by_duration}
    return Summands(at.nodes, -at.widths * recorded, slopes, duration * slopes, direct)
