"""The hooks of marks."""

from __future__ import annotations

from typing import Any

import numpy as np

from hawkes_infer.model.kinds import WEIGHT
from hawkes_infer.model.parameters import Parameter
from hawkes_infer.model.part import Family, Part, family
from hawkes_infer.support.arrays import Array, finite_vector
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.numerics.quadrature import BadFunctionError


class EstimatedLaw:
    """A law of the marks that was taken from the events, and its neighbours at y standard errors.

    For resampled marks, y moves only the mean productivity.
    """

    parameter: str | None = None  # the attribute that y moves, if there is one

    def __init__(self, part: Any, marks: Array) -> None:
        self.part, self.marks = part, marks

    def at(self, y: float) -> Any:
        return self.part

    def loss(self, y: float) -> float:
        """Minus the marks' log-likelihood, counted from its maximum."""
        return y * y / 2

    def mean_productivity(self, shape: Array, y: float) -> float:
        values = family(self.part).productivities(shape, self.marks)[0]
        mean = values.mean()
        return float(mean * np.exp(y * values.std() / mean / np.sqrt(values.size)))


class MarksFamily(Family):
    required_hook = "productivity"
    weights_declared = 0
    factor_symbol = "g(mⱼ) "
    prefix = "mark_"
    scales_offspring = True
    mark_name: str | None = None
    are_magnitudes = False  # whether they count from a `reference`, above a catalogue's threshold
    follows_gutenberg_richter = False  # though the b-value may not be known yet
    reference = 0.0
    lowest_magnitude = -np.inf  # that a simulation draws
    unit_event = "an event of productivity 1"  # which excites exactly as the kernel says

    def added_to_title(self, title: str, in_full: bool) -> str:
        return f"{title} with {self.title}"

    @property
    def shape(self) -> Array:
        self.require_numbers()
        return self.flattened(vars(self.part))

    def arguments(self) -> dict[str, Any]:
        given = {name: value for name, value in super().arguments().items() if name != "values"}
        return given if self.part.values is None else given | {"values": self.values}

    def productivities(self, shape: Array, marks: Array, derivatives: bool = False) -> Array:
        """(1 + P, marks): how many times as much each excites, then the derivatives if asked."""

        def values(at: Array) -> Array:
            factors = self.call("productivity", at, marks) + np.zeros(marks.size)
            if (bad := ~WEIGHT.holds(factors)).any():
                raise BadFunctionError(
                    f"{self.title} gives the mark {marks[bad][0]:g} a productivity of "
                    f"{factors[bad][0]}; it must be finite and not negative"
                )
            return factors

        return self.differentiated(values, shape, derivatives)

    @property
    def values(self) -> Array:
        if self.part.values is None:
            raise ValueError("the marks need values to resample, or a fit to supply them")
        return self.part.values

    @property
    def has_law(self) -> bool:
        return self.part.values is not None

    @property
    def exponential_law(self) -> tuple[float, float, float, float] | None:
        """(β, lowest, width, step), or None if `values` are resampled.

        A mark is lowest + x, with x of density ∝ e^(−βx) on [0, width) and rounded down to a step.
        """
        return None

    def with_law_of(self, marks: Array, are_scored: bool = False) -> Marks:
        """The part, with what its law leaves out taken from these marks.

        If they `are_scored` by the likelihood, that estimates the law's parameters instead.
        """
        return self.part if self.has_law else replaced(self.part, values=marks.copy())

    def estimated_law(self, marks: Array) -> EstimatedLaw | None:
        """None if the law was given, and so has no error."""
        return None if self.has_law else EstimatedLaw(self.with_law_of(marks), marks)

    def below(self, mark: float) -> tuple[Marks, float]:
        """The part with its law cut off below this mark, and the share of the law that is left."""
        kept = self.values < mark - 1e-9
        return replaced(self.part, values=self.values[kept]), float(kept.mean())

    def mean_productivity(self, shape: Array) -> float:
        return float(self.productivities(shape, self.values)[0].mean())

    def notes(self, marks: Array, error: str) -> list[str]:
        """`error` says whether the branching ratio's error includes the law's."""
        return [f"For the branching ratio, marks are resampled from those observed; {error}."]


class Marks(Part[MarksFamily]):
    """An event of mark m excites productivity(m; shape) times as much as the kernel says.

    Subclass it to write marks of your own: declare `parameters`, with no weight, and define
    `productivity`. Simulation and the branching ratio resample `values`, which a fit takes from the
    events. See "Your own parts" in the manual.

    Examples
    --------
    >>> class Volumes(Marks):
    ...     parameters = {"power": "coefficient"}
    ...
    ...     def productivity(self, m, power):
    ...         return m**power
    >>> Volumes(0.5, values=[1, 4])
    Volumes(power=0.5, values=[1, 4])
    """

    values: Array | None
    _family = MarksFamily

    def __init__(self, *shape: Parameter, values: Any = None, **named: Parameter) -> None:
        if values is not None and not np.size(values):
            raise ValueError("values needs at least one mark")
        self.values = None if values is None else finite_vector(values, "values")
        super().__init__(*shape, **named)

    def productivity(self, m: Array, *_: Any, **shape: Any) -> Array:
        """Required hook: the factor on the kernel, for a vector of marks."""
        raise NotImplementedError
