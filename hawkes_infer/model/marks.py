"""Magnitudes: how much more a large event excites, and how magnitudes are distributed."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import optimize, special

from hawkes_infer.model.parameters import REAL, Component, Parameter
from hawkes_infer.support.arrays import (
    Array,
    finite_number,
    finite_vector,
    one_of,
    positive_number,
)

_USUAL_STEPS = (1.0, 0.5, 0.25, 0.2, 0.1, 0.05, 0.01, 0.001)


class Magnitudes(Component):
    """An event of magnitude m excites exp(α (m − reference)) times as much as the kernel says.

    The likelihood takes the magnitudes as given. Simulation and the branching ratio also need
    their law; a fit fills in whatever is left out of it from the events.

    Parameters
    ----------
    reference
        The magnitude whose events excite exactly as the kernel says.
    alpha
        α, in natural logarithms.
    law
        "gutenberg-richter": P(m) ∝ 10^(−b m) from `minimum` to `maximum`, in multiples of `step`
        above the minimum. "observed": resample `values`.
    b, minimum, maximum, step
        Without a fit, the minimum is the reference and magnitudes are not rounded.
    values
        The magnitudes to resample.

    Examples
    --------
    >>> Magnitudes(reference=3.0, alpha=1.5, b=1.0, maximum=7.5).alpha
    1.5
    """

    reference: float
    alpha: Parameter
    law: str
    b: float | None
    minimum: float | None
    maximum: float | None
    step: float | None
    values: Array | None
    _domains = {"alpha": REAL}

    def __init__(
        self,
        reference: float,
        alpha: Parameter = None,
        *,
        law: str = "gutenberg-richter",
        b: float | None = None,
        minimum: float | None = None,
        maximum: float | None = None,
        step: float | None = None,
        values: Any = None,
    ) -> None:
        one_of(law, "law", ("gutenberg-richter", "observed"))
        given = {"minimum": minimum, "maximum": maximum, "step": step}
        if law == "observed" and any(value is not None for value in (b, *given.values())):
            raise ValueError("b, minimum, maximum and step belong to law='gutenberg-richter'")
        if values is not None and (law != "observed" or not np.size(values)):
            raise ValueError("values needs law='observed' and at least one magnitude")
        self._set(**{n: None if v is None else finite_number(v, n) for n, v in given.items()})
        self._set(
            reference=finite_number(reference, "reference"),
            law=law,
            b=None if b is None else positive_number(b, "b"),
            values=None if values is None else finite_vector(values, "values"),
        )
        if step is not None and step < 0:
            raise ValueError(f"step must not be negative, got {step}")
        if maximum is not None and minimum is not None and maximum <= minimum:
            raise ValueError(f"maximum = {maximum} must exceed minimum = {minimum}")
        self._assign(alpha=alpha)

    def _check(self) -> None:
        if isinstance(self.alpha, np.ndarray):
            raise ValueError("the magnitudes' alpha must be one number, shared by all types")

    def _arguments(self) -> dict[str, Any]:
        law = {name: getattr(self, name) for name in ("b", "minimum", "maximum", "step", "values")}
        named = self.law if self.law == "observed" else None
        return {"reference": self.reference, "alpha": self.alpha, "law": named, **law}

    def _exponential_law(self) -> tuple[float, float, float, float]:
        """(β, lowest, width, step): m = lowest + x, where x has density ∝ e^(−βx) on [0, width)
        and is rounded down to a multiple of the step."""
        if self.b is None:
            raise ValueError(
                "the magnitudes have no law yet: give Magnitudes a b-value, or use a fit's model"
            )
        lowest = self.reference if self.minimum is None else self.minimum
        step = self.step or 0.0
        width = _width(lowest, self.maximum, step)
        return self.b * math.log(10), lowest, width, step

    def _observed(self) -> Array:
        if self.values is None:
            raise ValueError("law='observed' needs values to resample, or a fit to supply them")
        return self.values

    def _mean_productivity(self) -> float:
        """E exp(α (m − reference)), which is infinite if α ≥ b ln 10 and there is no maximum."""
        self._require_numbers()
        if self.law == "observed":
            return float(np.exp(self.alpha * (self._observed() - self.reference)).mean())
        beta, lowest, width, step = self._exponential_law()
        ratio = _partition(beta - self.alpha, width, step) / _partition(beta, width, step)
        return float(np.exp(self.alpha * (lowest - self.reference)) * ratio)

    def _with_law_of(self, marks: Array) -> Magnitudes:
        """Fill in what the law leaves out. b is the maximum-likelihood value for rounded marks."""
        if self.law == "observed":
            return self if self.values is not None else self._with(values=marks.copy())
        lowest = float(marks.min()) if self.minimum is None else self.minimum
        step = _rounding_step(marks - lowest) if self.step is None else self.step
        highest = np.inf if self.maximum is None else self.maximum
        if marks.min() < lowest - 1e-6 or marks.max() > highest + 1e-6:
            raise ValueError(
                f"the marks run from {marks.min():g} to {marks.max():g}, outside the law's "
                f"[{lowest:g}, {highest:g}]; change minimum or maximum, or read with min_mark"
            )
        width = _width(lowest, self.maximum, step)
        b = self.b or _fitted_beta(float(marks.mean()) - lowest, width, step) / math.log(10)
        return self._with(b=b, minimum=lowest, step=step)

    def _misfit(self, marks: Array) -> float:
        """The largest gap between the marks' distribution function and the law's."""
        if self.law == "observed" or self.b is None or not marks.size:
            return 0.0
        beta, lowest, width, step = self._exponential_law()
        values, counts = np.unique(marks, return_counts=True)
        expected = np.expm1(-beta * (values - lowest + step)) / math.expm1(-beta * width)
        return float(np.abs(counts.cumsum() / marks.size - expected).max())


def _width(lowest: float, maximum: float | None, step: float) -> float:
    if maximum is None:
        return np.inf
    if maximum <= lowest:
        raise ValueError(f"maximum = {maximum} must exceed the lowest magnitude, {lowest}")
    return step * (math.floor((maximum - lowest) / step + 1e-9) + 1) if step else maximum - lowest


def _partition(rate: float, width: float, step: float) -> float:
    """∫ e^(−rate x) dx over [0, width), or `step` times its sum over the multiples of `step`."""
    if width == np.inf:
        whole = 1 / rate if rate > 0 else np.inf
    else:
        whole = width * special.exprel(-rate * width)
    return float(whole / special.exprel(-rate * step))


def _rounding_step(excess: Array) -> float:
    for step in _USUAL_STEPS:
        if np.abs(excess - step * np.round(excess / step)).max() < 1e-6:
            return step
    return 0.0


def _fitted_beta(mean_excess: float, width: float, step: float) -> float:
    """The β whose law has this mean; with no maximum, log(1 + step/mean)/step."""
    if not 1e-9 < mean_excess < (width - step) / 2:
        raise ValueError(
            "the marks do not thin out as they grow, so no Gutenberg–Richter law fits them; "
            "use Magnitudes(..., law='observed')"
        )
    unlimited = math.log1p(step / mean_excess) / step if step else 1 / mean_excess
    if width == np.inf:
        return unlimited

    def excess(beta: float) -> float:
        cut = 1 / special.exprel(beta * step) - 1 / special.exprel(beta * width)
        return float(cut / beta - mean_excess)

    return float(optimize.brentq(excess, 1e-7 * unlimited, 1.001 * unlimited))
