"""Where events were recorded: a polygon on the sphere or in the plane."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from hawkes_infer.support.arrays import Array, finite_number, finite_vector
from hawkes_infer.support.immutable import Immutable

EARTH_RADIUS = 6371.0  # km
_LARGEST_ANGLE = 60.0  # degrees from a region's centre to its edge
_TOO_WIDE = (
    f"a region that reaches more than {_LARGEST_ANGLE:g} degrees from its centre is not supported; "
    "check that longitudes come first, or fit its parts apart"
)


class Region(Immutable):
    """A polygon, which may be concave. Its boundary counts as inside.

    Parameters
    ----------
    vertices
        Pairs of longitude and latitude, in either direction round the region. Edges are straight
        in those coordinates, and take the shorter way round, so they may cross the date line.
    degrees
        Distances are then in km, on a sphere of radius 6371. If False, the vertices are plain x and
        y, and distances are in their unit.

    Examples
    --------
    >>> round(Region.box(12, 14, 42, 43).area, 1)
    18231.6
    >>> Region.box(170, -170, -40, -30).contains([(-175, -35), (0, -35)])
    array([ True, False])
    """

    vertices: Array  # (n, 2), anticlockwise; across the date line, longitudes go on past 180
    degrees: bool

    def __init__(self, vertices: Any, degrees: bool = True) -> None:
        import shapely

        points = as_locations(vertices, "vertices", degrees)
        if degrees:
            turns = np.round(np.diff(points[:, 0], prepend=points[:1, 0]) / 360)
            points[:, 0] -= 360 * turns.cumsum()
        points = points[(points != np.roll(points, -1, axis=0)).any(axis=1)]
        if len(points) < 3:
            raise ValueError("a region needs at least three different vertices")
        if degrees and abs(points[0, 0] - points[-1, 0]) > 180:
            raise ValueError(
                "a region round a pole is not supported; project it, with degrees=False"
            )
        polygon = shapely.Polygon(points)
        if not polygon.is_valid or not polygon.area > 0:
            raise ValueError(
                "the region's edges cross or overlap; list the vertices in order round its boundary"
            )
        self._set(vertices=points if polygon.exterior.is_ccw else points[::-1].copy())
        self._set(degrees=bool(degrees))
        if degrees and angles_from_centre(self, _outline(self)).max() > _LARGEST_ANGLE:
            raise ValueError(_TOO_WIDE)

    @classmethod
    def box(
        cls, west: float, east: float, south: float, north: float, degrees: bool = True
    ) -> Region:
        """A rectangle. If `west` exceeds `east`, it crosses the date line."""
        west, east = finite_number(west, "west"), finite_number(east, "east")
        south, north = finite_number(south, "south"), finite_number(north, "north")
        east += 360 * bool(degrees and west > 0 > east)
        if not (west < east and south < north):
            raise ValueError(
                f"the box {west:g}, {east:g}, {south:g}, {north:g} is empty; the order is west, "
                "east, south, north"
            )
        if degrees and east - west >= 180:
            raise ValueError(_TOO_WIDE)
        return cls([(west, south), (east, south), (east, north), (west, north)], degrees)

    @cached_property
    def area(self) -> float:
        """In km², or in the plain unit squared."""
        y = self.vertices[:, 1]
        dx, dy = _edges(self).T
        if not self.degrees:
            return float(-dx @ (y - y.mean() + dy / 2))
        # −R² ∮ sin(latitude) d(longitude), in which the latitude is linear along each edge.
        means = np.sin(np.radians(y + dy / 2)) * np.sinc(dy / 360)
        return float(-(EARTH_RADIUS**2) * np.radians(dx) @ means)

    def contains(self, locations: Any) -> Array:
        """Whether each of the (n, 2) locations lies in the region."""
        import shapely

        x, y = unwrapped(self, as_locations(locations, "locations", self.degrees)).T
        # A point on the boundary stays inside, whatever the rounding.
        margin = 1e-11 * np.abs(self.vertices).max()
        return shapely.intersects_xy(shapely.Polygon(self.vertices).buffer(margin, 1), x, y)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Region):
            return NotImplemented
        return self.degrees == other.degrees and np.array_equal(self.vertices, other.vertices)

    def __hash__(self) -> int:
        return hash((self.degrees, len(self.vertices)))

    def __repr__(self) -> str:
        return f"<Region: {describe_region(self)}>"


def as_locations(values: Any, name: str, degrees: bool = False) -> Array:
    given = np.asarray(values) if len(values) else np.empty((0, 2))
    if given.ndim != 2 or given.shape[1] != 2:
        raise ValueError(
            f"{name} must have a row of longitude and latitude, or x and y, for each point; got "
            f"the shape {given.shape}"
        )
    points = np.column_stack([finite_vector(given[:, k], f"{name}[:, {k}]") for k in (0, 1)])
    if degrees and (bad := (np.abs(points) > (540, 90)).any(axis=1)).any():
        x, y = points[bad.argmax()]
        raise ValueError(
            f"{name}[{bad.argmax()}] = ({x:g}, {y:g}) is no longitude and latitude; put the "
            "longitude first, or for plain coordinates use a Region with degrees=False"
        )
    return points


def placed(locations: Any, region: Region | None, count: int) -> tuple[Array | None, Array | None]:
    """The locations of `count` events, and whether each is in the region."""
    if region is None:
        return None if locations is None else as_locations(locations, "locations"), None
    if not isinstance(region, Region):
        kind = type(region).__name__
        raise TypeError(f"region must be Region(...) or Region.box(...), got {kind}")
    if locations is None and count:
        raise ValueError("a region needs the events' locations; pass locations=")
    places = as_locations([] if locations is None else locations, "locations", region.degrees)
    inside = region.contains(places)
    if len(places) > 9 and not inside.any():
        raise ValueError(
            f"none of the {len(places):,} events lies in the region, {describe_region(region)}; "
            f"the first is at ({places[0, 0]:g}, {places[0, 1]:g}). Both must have the longitude, "
            "or x, first"
        )
    return places, inside


def box_round(locations: Array, degrees: bool) -> Region:
    """The smallest box that holds these."""
    (west, south), (east, north) = locations.min(axis=0), locations.max(axis=0)
    if degrees and east - west > 180:  # leave out the widest band of longitude without a point
        ordered = np.sort(locations[:, 0] % 360)
        widest = int(np.diff(ordered, append=ordered[0] + 360).argmax())
        west = ordered[(widest + 1) % ordered.size]
        east = west + (ordered[widest] - west) % 360
    return Region.box(west, east, south, north, degrees)


def describe_region(region: Region) -> str:
    (west, south), (east, north) = _corners(region)
    area = f"{region.area:,.0f}" if region.area >= 1000 else f"{region.area:.3g}"
    extent = f"{west:g} to {east:g} by {south:g} to {north:g}"
    return f"an area of {area}{' km²' * region.degrees}, within {extent}"


def _corners(region: Region) -> tuple[Array, Array]:
    """The south-west and north-east corners of the box round it."""
    return region.vertices.min(axis=0), region.vertices.max(axis=0)


def centre_of(region: Region) -> Array:
    return np.mean(_corners(region), axis=0)


def unwrapped(region: Region, locations: Array, meridian: float | None = None) -> Array:
    """With each longitude within 180 degrees of `meridian`, by default the region's central one."""
    if not region.degrees:
        return locations
    meridian = centre_of(region)[0] if meridian is None else meridian
    return locations - np.outer(np.round((locations[:, 0] - meridian) / 360), (360, 0))


def _edges(region: Region) -> Array:
    """The step from each vertex to the next."""
    return np.roll(region.vertices, -1, axis=0) - region.vertices


def _outline(region: Region) -> Array:
    """Sixteen points on each edge."""
    shares = np.arange(16)[:, None] / 16
    return (region.vertices[:, None] + shares * _edges(region)[:, None]).reshape(-1, 2)


def radius_of(region: Region) -> float:
    """That of the sphere, which is infinite for the plane."""
    return EARTH_RADIUS if region.degrees else np.inf


def embedded(region: Region, locations: Array) -> Array:
    """(3, n): points in space, between which the straight distance is the chord."""
    if not region.degrees:
        return np.vstack([locations.T, np.zeros(len(locations))])
    longitudes, latitudes = np.radians(locations.T)
    rings = np.cos(latitudes)
    x, y = rings * np.cos(longitudes), rings * np.sin(longitudes)
    return EARTH_RADIUS * np.array([x, y, np.sin(latitudes)])


def arc_of(region: Region, chords: Array) -> Array:
    """The distance along the surface."""
    diameter = 2 * EARTH_RADIUS
    return diameter * np.arcsin(np.minimum(chords / diameter, 1.0)) if region.degrees else chords


def angles_from_centre(region: Region, locations: Array) -> Array:
    """In degrees, on the sphere."""
    steps = embedded(region, locations) - embedded(region, centre_of(region)[None])
    return np.degrees(arc_of(region, np.linalg.norm(steps, axis=0)) / EARTH_RADIUS)


def diameter_of(region: Region) -> float:
    """About the longest distance within it."""
    return float(np.linalg.norm(np.ptp(embedded(region, _outline(region)), axis=1)))


def uniform_points(region: Region, count: int, rng: np.random.Generator) -> Array:
    """Evenly by area. Longitudes run from −180 to 180."""
    (west, south), (east, north) = _corners(region)
    share = region.area / Region.box(west, east, south, north, region.degrees).area
    inside = np.empty((0, 2))
    while len(inside) < count:
        size = min(int(1.1 * (count - len(inside)) / share) + 8, 2**22)
        x, y = rng.uniform(west, east, size), rng.random(size)
        if region.degrees:
            low, high = np.sin(np.radians([south, north]))
            y = np.degrees(np.arcsin(low + y * (high - low)))
        points = np.column_stack([x, y if region.degrees else south + y * (north - south)])
        inside = np.vstack([inside, points[region.contains(points)]])
    return unwrapped(region, inside[:count], meridian=0.0)


def coordinate_names(region: Region | None) -> tuple[str, str]:
    return ("longitude", "latitude") if region is None or region.degrees else ("x", "y")


def aspect_of(region: Region) -> float:
    """How many times as long a unit of y is as one of x, at the centre."""
    return 1 / float(np.cos(np.radians(centre_of(region)[1]))) if region.degrees else 1.0


def map_grid(region: Region, cells: int) -> tuple[Array, Array]:
    """The edges in x and in y of about so many square cells, over the box round the region."""
    lows, highs = _corners(region)
    sides = (highs - lows) * (1, aspect_of(region))
    columns, rows = np.clip(np.round(sides * np.sqrt(cells / sides.prod())), 1, cells).astype(int)
    return np.linspace(lows[0], highs[0], columns + 1), np.linspace(lows[1], highs[1], rows + 1)


def grid_counts(
    region: Region, edges: tuple[Array, Array], locations: Array, weights: Array | None = None
) -> Array:
    """(columns, rows), for locations in the region."""
    lows, highs = np.transpose([axis[[0, -1]] for axis in edges])
    x, y = np.clip(unwrapped(region, locations), lows, highs).T
    return np.histogram2d(x, y, edges, weights=weights)[0]
