"""Magnitudes: Utsu's productivity, and Gutenberg and Richter's law."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import optimize, special

from hawkes_infer.model.marks.base import EstimatedLaw, Marks, MarksFamily
from hawkes_infer.model.marks.grid import TOLERANCE, Grid, grid_of, share_in_tenths, threshold_of
from hawkes_infer.model.parameters import Parameter, is_symbolic
from hawkes_infer.model.part import computed, family
from hawkes_infer.support.arrays import Array, finite_number, one_of, positive_number
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.text.plain import counted


class EstimatedB(EstimatedLaw):
    """y is log(b/b̂) over its standard error."""

    parameter = "b"

    def __init__(self, part: Marks, marks: Array) -> None:
        super().__init__(part, marks)
        self.beta, lowest, self.width, self.step = family(self.part).exponential_law
        excess = _excess(marks, lowest, self.step)
        self.size, self.excess = excess.size, float(excess.mean())
        self.stderr = 1e-3 / math.sqrt(self._loss(1e-3) + self._loss(-1e-3))

    def _loss(self, log_ratio: float) -> float:
        beta = self.beta * math.exp(log_ratio)
        moved, fitted = (_partition(rate, self.width, self.step) for rate in (beta, self.beta))
        return self.size * ((beta - self.beta) * self.excess + math.log(moved / fitted))

    def at(self, y: float) -> Any:
        return replaced(self.part, b=self.part.b * math.exp(y * self.stderr))

    def loss(self, y: float) -> float:
        return self._loss(y * self.stderr)

    def mean_productivity(self, shape: Array, y: float) -> float:
        return family(self.at(y)).mean_productivity(shape)


class MagnitudesFamily(MarksFamily):
    meanings = {
        "alpha": ("per magnitude", "α in g; one magnitude more excites exp α times as much")
    }
    title = "magnitudes"
    mark_name = "magnitude"
    are_magnitudes = True

    @computed
    def formula(self) -> str:
        return f"g(m) = exp(α (m − {self.reference:g})), for an event of magnitude m"

    @computed
    def unit_event(self) -> str:
        return f"an event of magnitude {self.reference:g}"

    @computed
    def reference(self) -> float:
        return self.part.reference

    @computed
    def follows_gutenberg_richter(self) -> bool:
        return self.part.law != "observed"

    @computed
    def lowest_magnitude(self) -> float:
        return float(self.support[0] if self.part.values is None else self.values.min())

    def added_to_title(self, title: str, in_full: bool) -> str:
        return "ETAS" if title == "PowerLaw" else super().added_to_title(title, in_full)

    def checked_beside(self, families: Mapping[str, Any]) -> Marks:
        if is_symbolic(self.part.b) and not any(part.scores_marks for part in families.values()):
            raise ValueError(
                "only a model with detection=BlindTime() scores the magnitudes, so only there can "
                "b be a variable; give a number, or leave it out"
            )
        return self.part

    def arguments(self) -> dict[str, Any]:
        given = super().arguments()
        return {n: v for n, v in given.items() if n != "law" or v == "observed"}

    def productivities(self, shape: Array, marks: Array, derivatives: bool = False) -> Array:
        values = self.part.productivity(marks, shape[0])
        return np.array([values, values * (marks - self.reference)] if derivatives else [values])

    @property
    def has_law(self) -> bool:
        return super().has_law or self.part.b is not None

    @property
    def exponential_law(self) -> tuple[float, float, float, float] | None:
        if not self.follows_gutenberg_richter:
            return None
        if self.part.b is None:
            raise ValueError(
                "the magnitudes have no law yet: give Magnitudes a b-value, or use a fit's model"
            )
        return self.part.b * math.log(10), *self.support

    @property
    def support(self) -> tuple[float, float, float]:
        """(lowest, width, step)."""
        lowest = self.reference if self.part.minimum is None else self.part.minimum
        step = self.part.step or 0.0
        return lowest, _width(lowest, self.part.maximum, step), step

    def scored(self, b: float, marks: Array) -> tuple[Array, Array, Array, Array]:
        """Each mark's log density and the chance of a larger one; then their derivatives in b.

        A rounded mark stands at the centre of its step, and a stray one at the threshold.
        """
        lowest, width, step = self.support
        beta = b * math.log(10)
        excess = np.maximum(marks - lowest, 0.0) + step / 2
        cut = math.exp(-beta * width)  # the share of an unlimited law above the maximum
        cut_slope = width * cut if cut else 0.0  # minus its derivative in β
        tails = np.exp(-beta * excess)
        larger = (tails - cut) / (1 - cut)
        return (
            math.log(beta / (1 - cut)) - beta * excess,
            larger,
            math.log(10) * (1 / beta - cut_slope / (1 - cut) - excess),
            math.log(10) * (cut_slope * (1 - larger) - excess * tails) / (1 - cut),
        )

    def best_scores(self, marks: Array) -> Array:
        """The log densities under the b that suits these marks best, if none was missed."""
        lowest, width, step = self.support
        excess = float(np.maximum(marks, lowest).mean()) - lowest + step / 2
        thins_out = 1e-9 < excess < width / 2
        beta = _fitted_beta(excess, width, 0.0) if thins_out else 1 / (excess + 1e-9)
        return self.scored(beta / math.log(10), marks)[0]

    def mean_productivity(self, shape: Array) -> float:
        """Infinite if α ≥ b ln 10 and there is no maximum."""
        if (law := self.exponential_law) is None:
            return super().mean_productivity(shape)
        beta, lowest, width, step = law
        ratio = _partition(beta - shape[0], width, step) / _partition(beta, width, step)
        return float(self.part.productivity(lowest, shape[0]) * ratio)

    def with_law_of(self, marks: Array, are_scored: bool = False) -> Marks:
        """b is the maximum-likelihood value for rounded marks."""
        if not self.follows_gutenberg_richter:
            return super().with_law_of(marks)
        given = self.part
        # A given minimum counts as one more value, which only many others can outvote.
        grid = grid_of(marks if given.minimum is None else np.append(marks, given.minimum))
        if given.step not in (None, grid.step):
            grid = Grid(given.step, grid.anchor if given.minimum is None else given.minimum)
        threshold = threshold_of(grid.rounded(marks), grid.step)
        lowest = threshold if given.minimum is None else grid.first_from(given.minimum)
        step = grid.step
        highest = np.inf if given.maximum is None else given.maximum
        if threshold < lowest - TOLERANCE or marks.max() > highest + TOLERANCE:
            raise ValueError(
                f"the marks run from {marks.min():g} to {marks.max():g}, outside the law's "
                f"[{lowest:g}, {highest:g}]; change minimum or maximum, or read with min_mark"
            )
        width = _width(lowest, given.maximum, step)
        if are_scored:  # the recorded magnitudes alone would give too low a b
            if given.step is None and marks.size < 10:  # so few may lie on a coarse grid by chance
                step = min(step, 0.1)
            return replaced(given, minimum=lowest, step=step)
        mean_excess = float(_excess(marks, lowest, step).mean())
        b = given.b or _fitted_beta(mean_excess, width, step) / math.log(10)
        return replaced(given, b=b, minimum=lowest, step=step)

    def estimated_law(self, marks: Array) -> EstimatedLaw | None:
        if self.has_law or not self.follows_gutenberg_richter:
            return super().estimated_law(marks)
        return EstimatedB(self.with_law_of(marks), marks)

    def below(self, mark: float) -> tuple[Marks, float]:
        if (law := self.exponential_law) is None:
            return super().below(mark)
        beta, lowest, width, step = law
        kept = step * math.ceil((mark - lowest) / step - 1e-6) if step else mark - lowest
        kept = min(kept, width)
        share = math.expm1(-beta * kept) / math.expm1(-beta * width)
        return replaced(self.part, maximum=lowest + kept - step / 2), share

    def notes(self, marks: Array, error: str) -> list[str]:
        b, maximum = self.part.b, self.part.maximum
        words = "are resampled from those observed"
        if b is not None:
            top = "no maximum" if maximum is None else f"a maximum of {maximum:g}"
            words = f"follow Gutenberg–Richter's law with b = {b:.3g} and {top}"
        notes = [
            f"The reference magnitude is {self.reference:g}. For the branching ratio, magnitudes "
            f"{words}; {error}."
        ]
        if b is not None and marks.size and (law := self.exponential_law):
            beta, lowest, width, step = law
            grid = Grid(step, lowest)
            notes += _odd_value_notes(marks, beta, grid)
            values, counts = np.unique(np.maximum(grid.rounded(marks), lowest), return_counts=True)
            expected = np.expm1(-beta * (values - lowest + step)) / math.expm1(-beta * width)
            distance = np.abs(counts.cumsum() / marks.size - expected).max()
            # Kolmogorov's 0.1% point, unless the distance is too small to matter.
            if distance > max(1.95 / np.sqrt(marks.size), 0.03):
                notes.append(
                    "The magnitudes do not follow that law, so the branching ratio and any "
                    "simulation are off. Cut the catalogue where it is complete, with min_mark, or "
                    "use law='observed' (--law)."
                )
        return notes


class Magnitudes(Marks):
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
        Without a fit, the minimum is the reference and magnitudes are not rounded. With a
        blind time b is a parameter, and the likelihood takes the minimum and step from the events.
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
    b: Parameter
    minimum: float | None
    maximum: float | None
    step: float | None
    parameters = {"alpha": "per mark"}
    _family = MagnitudesFamily

    def __init__(
        self,
        reference: float,
        alpha: Parameter = None,
        *,
        law: str = "gutenberg-richter",
        b: Parameter = None,
        minimum: float | None = None,
        maximum: float | None = None,
        step: float | None = None,
        values: Any = None,
    ) -> None:
        one_of(law, "law", ("gutenberg-richter", "observed"))
        given = {"minimum": minimum, "maximum": maximum, "step": step}
        if law == "observed" and any(value is not None for value in (b, *given.values())):
            raise ValueError("b, minimum, maximum and step belong to law='gutenberg-richter'")
        if values is not None and law != "observed":
            raise ValueError("values needs law='observed'")
        self._set(**{n: None if v is None else finite_number(v, n) for n, v in given.items()})
        self.reference, self.law = finite_number(reference, "reference"), law
        self.b = b if b is None or is_symbolic(b) else positive_number(b, "b")
        if step is not None and step < 0:
            raise ValueError(f"step must not be negative, got {step}")
        if maximum is not None and minimum is not None and maximum <= minimum:
            raise ValueError(f"maximum = {maximum} must exceed minimum = {minimum}")
        super().__init__(alpha, values=values)

    def productivity(self, m: Array, alpha: float) -> Array:
        return np.exp(alpha * (m - self.reference))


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


def _excess(marks: Array, lowest: float, step: float) -> Array:
    """Over the lowest magnitude, once rounded to its grid, and without any strays below it."""
    excess = Grid(step, lowest).rounded(marks) - lowest
    return excess[excess > -TOLERANCE]


def _odd_value_notes(marks: Array, beta: float, grid: Grid) -> list[str]:
    """The grid's anchor is the law's lowest magnitude."""
    notes = []
    if off := grid.count_off(marks):
        words = (
            f"The magnitudes come in steps of {grid.step:g}, but for {off:,} that the law rounds."
        )
        # If the cut was made on the finer values, those lack the lower half of the first step.
        if (error := off / marks.size * beta * grid.step / 2) >= 0.01:
            words += (
                f" That may lower b by up to {error:.0%}; round all of them alike before you cut "
                "the catalogue."
            )
        notes.append(words)
    share = share_in_tenths(marks, grid.step)
    if (error := share * beta * (0.1 - grid.step) / 2) >= 0.01:
        notes.append(
            f"About {share:.0%} of the magnitudes are rounded to 0.1, and the others are finer. "
            f"That may move b by about {error:.0%}; round all of them alike before you cut the "
            "catalogue."
        )
    if strays := marks.size - _excess(marks, grid.anchor, grid.step).size:
        notes.append(
            f"The catalogue is cut at magnitude {grid.anchor:g}, but for "
            f"{counted(strays, 'event')} down to {marks.min():g}, which the law leaves out. "
            "Correct or drop those rows."
        )
    return notes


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
