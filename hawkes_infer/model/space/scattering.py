"""Draw the locations of background events and of offspring."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from hawkes_infer.data.region import Region, radius_of, uniform_points
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.part import family
from hawkes_infer.model.space.background import TAIL
from hawkes_infer.model.space.part import Space
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.jit import compiled, inlined


class Scatter(NamedTuple):
    """A parent of mark m has σ = d exp(γ (m − reference)). No `vertices` means no space."""

    vertices: Array
    radius: float = np.inf
    d: float = 1.0
    gamma: float = 0.0
    reference: float = 0.0
    q: float = 2.0

    @classmethod
    def of(cls, model: Hawkes, region: Region | None) -> Scatter:
        if (space := model.space) is None or region is None:
            return cls(np.empty((0, 2)))
        reference = 0.0 if model.marks is None else family(model.marks).reference
        vertices = region.vertices.copy()
        return cls(vertices, radius_of(region), space.d, space.gamma, reference, space.q)


def background_locations(
    space: Space, region: Region, count: int, rng: np.random.Generator
) -> Array:
    if (density := space.density) is None:
        return uniform_points(region, count, rng)
    # With the bandwidth's logarithm as its mark, each centre has σ = h².
    scatter = Scatter(region.vertices.copy(), radius_of(region), 1.0, 2.0, 0.0, TAIL)
    centres = rng.choice(density.weights.size, count, p=density.weights / density.weights.sum())
    locations = np.empty((count, 2))
    left = np.arange(count)
    while left.size:
        chosen = centres[left]
        marks = np.log(density.bandwidths[chosen])
        locations[left] = scattered(rng, scatter, density.centres[chosen], marks)
        left = left[np.isnan(locations[left, 0])]
    return locations


@compiled
def scattered(rng: np.random.Generator, scatter: Scatter, parents: Array, marks: Array) -> Array:
    """One offspring of each parent; NaN if it falls outside the region."""
    locations = np.empty((marks.size, 2))
    for i in range(marks.size):
        x, y = offspring_location(rng, scatter, parents[i, 0], parents[i, 1], marks[i])
        locations[i, 0], locations[i, 1] = x, y
    return locations


@compiled
def offspring_location(
    rng: np.random.Generator, scatter: Scatter, x: float, y: float, mark: float
) -> tuple[float, float]:
    vertices, radius, d, gamma, reference, q = scatter
    spread = d * math.exp(gamma * (mark - reference))
    distance = math.sqrt(spread * math.expm1(min(rng.standard_exponential() / (q - 1), 600.0)))
    bearing = 2 * math.pi * rng.random()
    if radius == np.inf:
        x, y = x + distance * math.sin(bearing), y + distance * math.cos(bearing)
        return (x, y) if _holds(vertices, x, y) else (np.nan, np.nan)
    arc, latitude = distance / radius, math.radians(y)
    if arc > math.pi or rng.random() * arc > math.sin(arc):  # a circle is shorter on the sphere
        return np.nan, np.nan
    ahead, aside = math.sin(arc) * math.cos(bearing), math.sin(arc) * math.sin(bearing)
    up = math.sin(latitude) * math.cos(arc) + math.cos(latitude) * ahead
    out = math.cos(latitude) * math.cos(arc) - math.sin(latitude) * ahead
    x += math.degrees(math.atan2(aside, out))
    y = math.degrees(math.atan2(up, math.hypot(aside, out)))
    if _holds(vertices, x - 360 * np.rint((x - vertices[0, 0]) / 360), y):
        return x - 360 * np.rint(x / 360), y
    return np.nan, np.nan


@inlined
def _holds(vertices: Array, x: float, y: float) -> bool:
    """Whether a ray to the east crosses the boundary an odd number of times."""
    is_inside = False
    for k in range(len(vertices)):
        x0, y0, x1, y1 = vertices[k - 1, 0], vertices[k - 1, 1], vertices[k, 0], vertices[k, 1]
        if (y0 > y) != (y1 > y) and x < x0 + (y - y0) * (x1 - x0) / (y1 - y0):
            is_inside = not is_inside
    return is_inside
