"""How far from its parent an event falls."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hawkes_infer.model import priors
from hawkes_infer.model.kinds import KINDS, POSITIVE, Kind
from hawkes_infer.model.marks.base import Marks
from hawkes_infer.model.parameters import Parameter, same
from hawkes_infer.model.part import AnyPart, Family, Part, computed, family
from hawkes_infer.model.space.background import BackgroundMap
from hawkes_infer.support.arrays import Array, one_of
from hawkes_infer.support.immutable import replaced

_AREA = replace(
    POSITIVE,
    starts=lambda s: s.nearest**2 * np.geomspace(1e-2, 1e3, 6),
    limits=lambda s: (max(1e-6 * s.nearest**2, 1e-12 * s.farthest**2), 1e2 * s.farthest**2),
)
_GROWTH = replace(KINDS["per mark"], starts=lambda s: 0.6 * KINDS["per mark"].starts(s))
_TAIL = Kind(
    "finite and above 1",
    low=1.0,
    interval_scale="log above 1",
    starts=lambda _: 1.6,
    limits=lambda _: (1.001, 50.0),
    prior=lambda *_: priors.shifted_log_normal(math.log(0.7), 1.0, 1.0),
)


class SpaceFamily(Family):
    formula = (
        "An offspring falls at the distance r with the density (q − 1)/(πσ) / (1 + r²/σ)^q, "
        "where σ = d exp(γ (m − reference))"
    )
    meanings = {
        "d": (
            "km², or a plain region's unit squared",
            "d, the spread round an event of the reference magnitude",
        ),
        "gamma": ("per magnitude", "γ, how that area grows with the magnitude"),
        "q": ("no unit", "q, how fast the density falls far away"),
    }
    title_words = "space"
    prefix = "space_"
    needed_roles = ("marks",)
    supports_types = False
    supports_coarse_clocks = False

    def arguments(self) -> dict[str, Any]:
        given, defaults = super().arguments(), {"background": "smoothed", "edge": "region"}
        return {n: v for n, v in given.items() if n not in defaults or v != defaults[n]}

    def checked_beside(self, families: Mapping[str, Any]) -> AnyPart:
        if "marks" in families and families["marks"].are_magnitudes:
            return self.part
        if self.part.gamma is not None and not same(self.part.gamma, 0.0):
            raise ValueError(
                "gamma widens the spread with the magnitude, so it needs marks=Magnitudes(...)"
            )
        return replaced(self.part, gamma=0.0)

    @computed
    def scales_offspring(self) -> bool:
        return self.part.edge == "region"

    @property
    def unknown(self) -> list[str]:
        return [*super().unknown, *["the background's density"] * self.lacks_map]

    @property
    def lacks_map(self) -> bool:
        return self.part.background == "smoothed" and self.part.density is None


class Spatial(Part[SpaceFamily]):
    """The role of a part that says where events fall."""

    _family = SpaceFamily


class Space(Spatial):
    """An offspring falls at a distance r with the density (q − 1)/(πσ) × (1 + r²/σ)^(−q).

    Here σ = d exp(γ (m − reference)) for a parent of magnitude m. The events need `locations` and a
    `region`. The model's baseline stays the rate in the whole region.

    Parameters
    ----------
    d
        An area: in km², or in the square of a plain region's unit.
    gamma
        γ, which is 0 in a model without `Magnitudes`.
    q
        The exponent, above 1.
    background
        "smoothed": a fit estimates where the background events fall. Or "uniform".
    edge
        "region": the likelihood expects only the offspring that fall within the region. "plane":
        it expects them all, which is good enough where few fall outside.
    density
        A smoothed background to hold fixed, from a fitted model's `space.density`.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> places, box = [(13, 42.5), (13.05, 42.52), (13.3, 42.4)], hi.Region.box(12, 14, 42, 43)
    >>> events = hi.Events([1, 2, 4], end=5, marks=[5, 3, 4], locations=places, region=box)
    >>> space = Space(4, 0.5, 1.8, "uniform", "plane")
    >>> model = hi.Hawkes(hi.PowerLaw(0.1, 0.01, 1.2), 0.5, hi.Magnitudes(3, 1), space=space)
    >>> round(hi.log_likelihood(model, events), 6)
    -38.844655
    """

    d: Parameter
    gamma: Parameter
    q: Parameter
    background: str
    edge: str
    density: BackgroundMap | None
    parameters = {"d": _AREA, "gamma": _GROWTH, "q": _TAIL}

    def __init__(
        self,
        d: Parameter = None,
        gamma: Parameter = None,
        q: Parameter = None,
        background: str = "smoothed",
        edge: str = "region",
        *,
        density: BackgroundMap | None = None,
    ) -> None:
        one_of(background, "background", ("smoothed", "uniform"))
        one_of(edge, "edge", ("region", "plane"))
        is_map = background == "smoothed" and isinstance(density, BackgroundMap)
        if density is not None and not is_map:
            raise ValueError(
                "density must be a fitted model's space.density, with background='smoothed'"
            )
        self.background, self.edge, self.density = background, edge, density
        super().__init__(d, gamma, q)


def magnitude_excess(part: Marks | None, marks: Array | None, count: int) -> Array:
    """What γ multiplies, for a model whose marks are this part."""
    if part is None or marks is None or not family(part).are_magnitudes:
        return np.zeros(count)
    return marks - family(part).reference


def spreads(shape: Array, excess: Array) -> Array:
    """σ, for the flat shape (d, γ, q)."""
    return shape[0] * np.exp(shape[1] * excess)


def by_shape(shape: Array, excess: Array, by_log_spread: Array, by_q: Array) -> list[Array]:
    """Derivatives in d, γ and q, from those in log σ and q."""
    return [by_log_spread / shape[0], by_log_spread * excess, by_q]
