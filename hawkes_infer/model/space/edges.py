"""The share of each event's offspring that falls within the region.

With C(r²) = 1 − (1 + r²/σ)^(1−q) the share within a distance r, that is ∮ C dθ / 2π along the
boundary, where θ is the bearing from the event. C is smooth in log r², so it is interpolated from
rings that are evenly spaced there. Each event then has one fixed weight for each ring.
"""

from __future__ import annotations

import copy
import math
from functools import cached_property

import numpy as np

from hawkes_infer.data.region import (
    Region,
    angles_from_centre,
    arc_of,
    centre_of,
    diameter_of,
    embedded,
    radius_of,
    unwrapped,
)
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.numerics.vector_math import exp_negative, log_positive
from hawkes_infer.support.numerics.volterra import gauss
from hawkes_infer.support.runtime.jit import compiled, inlined, reduction

# In log r², and the points of Lagrange's formula, which errs by 1e-8 at q = 1.5 and 2e-6 at q = 30.
_STEP = 0.4
_STENCIL = 12
# Of the region's diameter. Shorter distances to the boundary are raised to this one, which moves
# such an event's share by up to (q − 1) r²/σ.
_NEAREST = 1e-6
_FARTHEST = 110.0  # degrees from the centre, beyond which the boundary could enclose the antipode
_PANEL_WIDTH = 1.5  # in asinh(distance along an edge / distance to it)
_NODES = 8  # in each panel
_BARYCENTRIC = tuple((-1.0) ** k * math.comb(_STENCIL - 1, k) for k in range(_STENCIL))


class Edges:
    """For events at these (n, 2) locations, inside the region or not."""

    def __init__(self, region: Region, locations: Array) -> None:
        radius, diameter = radius_of(region), diameter_of(region)
        offsets = embedded(region, locations) - embedded(region, centre_of(region)[None])
        farthest = diameter + arc_of(region, np.linalg.norm(offsets, axis=0).max(initial=0))
        nearest, margin = _NEAREST * diameter, _STEP * (_STENCIL // 2 + 1)
        logs = np.arange(2 * math.log(nearest) - margin, 2 * math.log(farthest) + margin, _STEP)
        self.rings = np.exp(logs)
        self.weights = np.zeros((len(locations), logs.size))
        units = np.radians if region.degrees else np.array
        vertices, places = units(region.vertices), units(unwrapped(region, locations))
        _add_weights(vertices, places, radius, nearest, logs[0], *gauss(_NODES), self.weights)
        if region.degrees:
            self.weights[angles_from_centre(region, locations) > _FARTHEST] = 0.0
            self.weights = self.weights @ _on_the_sphere(logs, radius)

    def shares(self, spreads: Array, q: float, order: Array) -> Array:
        """(3, n): the shares, and their derivatives in log σ and in q.

        It is quickest if `order` brings equal spreads σ together.
        """
        rows = np.empty((3, spreads.size))
        _shares(self.rings, self.weights, spreads, q, order, rows)
        return rows

    @cached_property
    def coarse(self) -> Edges:
        """With C interpolated from every third ring: three times as quick, and good to 1e-4."""
        from scipy.interpolate import make_interp_spline

        other, logs = copy.copy(self), np.log(self.rings)
        kept = np.linspace(logs[0], logs[-1], 4 * (logs.size // 12))
        other.rings = np.exp(kept)
        other.weights = self.weights @ make_interp_spline(kept, np.eye(kept.size), k=5)(logs)
        return other


def _on_the_sphere(logs: Array, radius: float) -> Array:
    """The matrix from C to ∫ s dC at the rings, where a circle is s = sin(r/R)/(r/R) as long."""
    from scipy.interpolate import make_interp_spline

    angles = np.exp(logs / 2) / radius
    shrinkage = np.sinc(angles / np.pi)
    slopes = np.diag((np.cos(angles) - shrinkage) / 2)
    return np.diag(shrinkage) - make_interp_spline(logs, slopes, k=7).antiderivative()(logs)


@inlined
def _seen_from(
    x0: float, y0: float, x: float, y: float, dx: float, dy: float, radius: float
) -> tuple[float, float]:
    """r² to the point (x, y), and how fast its bearing turns as it moves by (dx, dy)."""
    if radius == np.inf:
        east, north, by_east, by_north = x - x0, y - y0, dx, dy
        square = east * east + north * north
    else:
        sine, cosine, sine0, cosine0 = math.sin(y), math.cos(y), math.sin(y0), math.cos(y0)
        across, along = math.sin(x - x0), math.cos(x - x0)
        east, north = cosine * across, cosine0 * sine - sine0 * cosine * along
        by_east = cosine * along * dx - sine * across * dy
        by_north = (cosine0 * cosine + sine0 * sine * along) * dy + sine0 * east * dx
        up = sine0 * sine + cosine0 * cosine * along
        angle = math.atan2(math.sqrt(east * east + north * north), up)
        square = (radius * angle) ** 2
    return square, (east * by_north - north * by_east) / (east * east + north * north + 1e-300)


@compiled
def _add_weights(
    vertices: Array,
    places: Array,
    radius: float,
    nearest: float,
    lowest: float,
    nodes: Array,
    shares: Array,
    weights: Array,
) -> None:
    """Along each edge, Gauss's nodes crowd round the nearest point as sinh does."""
    terms = np.empty(_STENCIL)
    floor = nearest if radius == np.inf else nearest / radius
    for i in range(len(places)):
        x0, y0 = places[i, 0], places[i, 1]
        squeeze = 1.0 if radius == np.inf else max(math.cos(y0), 1e-3)
        for edge in range(len(vertices)):
            x, y = vertices[edge - 1, 0], vertices[edge - 1, 1]
            dx, dy = vertices[edge, 0] - x, vertices[edge, 1] - y
            length = math.hypot(squeeze * dx, dy)
            foot = min(max((squeeze**2 * (x0 - x) * dx + (y0 - y) * dy) / length**2, 0.0), 1.0)
            distance = math.hypot(squeeze * (x + foot * dx - x0), y + foot * dy - y0)
            offset = max(distance, floor) / length  # like `foot`, as a share of the edge
            low, high = -math.asinh(foot / offset), math.asinh((1 - foot) / offset)
            panels = 1 + int((high - low) / _PANEL_WIDTH)
            for node in range(panels * nodes.size):
                panel, point = divmod(node, nodes.size)
                growth = math.exp(low + (high - low) * (panel + nodes[point]) / panels)
                s = foot + offset * (growth - 1 / growth) / 2
                square, turning = _seen_from(x0, y0, x + s * dx, y + s * dy, dx, dy, radius)
                speed = (
                    offset * (growth + 1 / growth) * (high - low)
                )  # twice ds/du, for u in [0, 1]
                turning *= speed * shares[point] / (4 * math.pi * panels)
                place = (math.log(max(square, nearest**2)) - lowest) / _STEP
                first = min(int(place) - _STENCIL // 2 + 1, weights.shape[1] - _STENCIL)
                for k in range(_STENCIL):
                    terms[k] = _BARYCENTRIC[k] / (place - first - k + 1e-200)
                turning /= terms.sum()
                for k in range(_STENCIL):
                    weights[i, first + k] += turning * terms[k]


@compiled
def _radial(rings: Array, spread: float, q: float, out: Array) -> None:
    """C at each ring, and its derivatives in log σ and in q."""
    for k in range(rings.size):
        z = min(rings[k] / spread, 1e300)
        logarithm = log_positive(1 + z)
        beyond = exp_negative((q - 1) * logarithm)
        out[0, k] = 1 - beyond
        out[1, k] = (1 - q) * beyond * z / (1 + z)
        out[2, k] = beyond * logarithm


@reduction
def _shares(
    rings: Array, weights: Array, spreads: Array, q: float, order: Array, out: Array
) -> None:
    radial, latest = np.empty((3, rings.size)), np.nan
    for i in order:
        if spreads[i] != latest:
            latest = spreads[i]
            _radial(rings, latest, q, radial)
        share = by_spread = by_q = 0.0
        for k in range(rings.size):
            share += weights[i, k] * radial[0, k]
            by_spread += weights[i, k] * radial[1, k]
            by_q += weights[i, k] * radial[2, k]
        out[0, i], out[1, i], out[2, i] = max(share, 0.0), by_spread, by_q
