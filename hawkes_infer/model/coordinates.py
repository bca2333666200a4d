"""A family's stand-ins for parameters that are hard to search or sample as they are."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from hawkes_infer.model.kinds import Kind
from hawkes_infer.support.arrays import Array

# Turns a gradient in a map's output into one in its input; or several, one in each row.
Pullback: TypeAlias = Callable[[Array], Array]


class Coordinates:
    """Maps a vector with the layout of θ to θ. This base class changes nothing.

    Attributes
    ----------
    groups
        The stand-ins, each as its name, its positions and its kind. A name of "" keeps the old.
    tied
        Positions of weights that are all proportional to the coordinate at the first of them.
    are_offspring
        Whether that coordinate is the kernel's whole integral, rather than a natural weight.
    always_valid
        Whether every point within the kinds' ranges meets the kernel's joint constraint.
    """

    groups: Sequence[tuple[str, Array, Kind]] = ()
    tied: Sequence[Array] = ()
    are_offspring = False
    always_valid = False

    def natural(self, working: Array) -> tuple[Array, Pullback]:
        return working, lambda gradient: gradient

    def working(self, theta: Array) -> Array:
        """The inverse of `natural`, which moves an invalid kernel to a valid one nearby."""
        return theta

    def interior(self, working: Array, for_fixing: bool = False) -> Array:
        """A start nearby that is off the edges of the family, where a search could stick."""
        return working

    def units(self, theta: Array) -> Array | None:
        """Factors on the kinds' units, for a search that starts at θ; None if all are 1."""
        return None

    def is_edge(self, position: int, working: Array) -> bool:
        """Whether a flat likelihood in this coordinate means that the kernel is on an edge."""
        return False
