"""Models with every feature at once, and a double sum that knows them all."""

from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from scipy import integrate

import hawkes_infer as hi
from tests.references import direct as reference

LABELS = ("buy", "cancel", "sell")
MATRIX = np.array([[0.5, 0.9, 0.1], [0.2, 0.3, 0.05], [0.6, 0.15, 0.4]])
STRETCH = np.array([[1.0, 1.3, 0.7], [1.5, 0.8, 1.1], [0.9, 1.2, 1.4]])
MARKS = hi.Magnitudes(3.2, alpha=0.9, b=1.0, minimum=3.0, maximum=6.0, step=0.1)


def weibull(t, tau, k):
    return k / tau * (t / tau) ** (k - 1) * pt.exp(-((t / tau) ** k))


def typed(kernel, matrix=MATRIX, per_pair=False):
    """The kernel with its weight times `matrix`; per pair, its shape varies too."""
    values, stretch = reference.parameters(kernel), STRETCH[: len(matrix), : len(matrix)]
    weight = "b" if "b" in values else next(iter(values))
    values[weight] = np.multiply.outer(values[weight], matrix)
    if per_pair and isinstance(kernel, hi.CARMA):  # a change of time scale keeps it valid
        values["a"] = np.array([a * stretch ** (k + 1) for k, a in enumerate(kernel.a)])
        values["b"] = np.array([b * stretch ** (kernel.p - k) for k, b in enumerate(values["b"])])
    elif per_pair:
        name = list(values)[-1]
        values[name] = np.multiply.outer(values[name], stretch)
    return reference.rebuilt(kernel, values)


def pair(kernel, i, j):
    own = 1 if isinstance(kernel, hi.SumExponential | hi.CARMA) else 0
    values = reference.parameters(kernel)
    return reference.rebuilt(
        kernel, {n: v[..., i, j] if np.ndim(v) > own else v for n, v in values.items()}
    )


def background(baseline, t, code):
    def own(level, axes=0):
        return level[..., code] if np.ndim(level) > axes else level

    if isinstance(baseline, hi.Piecewise):
        return own(baseline.level, 1)[np.sum(baseline.breaks <= t)]
    if isinstance(baseline, hi.Periodic):
        angles = 2 * np.pi * t / baseline.period * np.arange(1, len(baseline.cos) + 1)
        return own(baseline.level) * np.exp(
            baseline.cos @ np.cos(angles) + baseline.sin @ np.sin(angles)
        )
    if isinstance(baseline, hi.Profile):
        return own(baseline.level) * float(baseline.function(np.array(t)))
    return own(baseline)


class Sample(NamedTuple):
    """Events as plain arrays, history included."""

    times: Any
    codes: Any
    marks: Any
    start: float
    end: float

    @classmethod
    def random(cls, seed, dimension, size=30):
        rng = np.random.default_rng(seed)
        times = np.cumsum(10 ** rng.uniform(-4, 0.5, size) * (rng.random(size) > 0.1))
        marks = 3 + rng.exponential(0.5, size).round(1)
        return cls(times, rng.integers(dimension, size=size), marks, times[4] + 1e-3, times[-1] + 1)

    def events(self, dimension):
        types = np.array(LABELS)[self.codes] if dimension > 1 else None
        return hi.Events(self.times, start=self.start, end=self.end, marks=self.marks, types=types)

    def pulls(self, model, function, t, target):
        """What each event adds at the time t, by `function` of its kernel and lag."""
        result, marks = np.zeros(self.times.size), model.marks
        for source in np.unique(self.codes):
            own = (self.times < t) & (self.codes == source)
            result[own] = function(pair(model.kernel, target, source), t - self.times[own])
        return result * (np.exp(marks.alpha * (self.marks - marks.reference)) if marks else 1)

    def intensity(self, model, t, target):
        return (
            background(model.baseline, t, target)
            + self.pulls(model, reference.value, t, target).sum()
        )

    def compensator(self, model, t, target):
        breaks = [b for b in getattr(model.baseline, "breaks", []) if self.start < b < t]
        immigrants = integrate.quad(
            lambda s: background(model.baseline, s, target), self.start, t, points=breaks, limit=500
        )[0]
        after, before = (self.pulls(model, reference.integral, s, target) for s in (t, self.start))
        return immigrants + (after - before).sum()

    def log_likelihood(self, model, dimension):
        scored = zip(self.times, self.codes, strict=True)
        logs = sum(np.log(self.intensity(model, t, code)) for t, code in scored if t >= self.start)
        return logs - sum(self.compensator(model, self.end, i) for i in range(dimension))
