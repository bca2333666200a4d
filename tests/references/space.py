"""The likelihood with space by direct sums and plain quadrature, and the published catalogues."""

import numpy as np
import pandas as pd

import hawkes_infer as hi

RADIUS = 6371.0


def distances(first, second, degrees=True):
    """(len(first), len(second)), by the haversine formula."""
    if not degrees:
        return np.linalg.norm(first[:, None] - second, axis=2)
    (x0, y0), (x1, y1) = np.radians(first).T[:, :, None], np.radians(second).T
    sine = np.sin((y1 - y0) / 2) ** 2 + np.cos(y0) * np.cos(y1) * np.sin((x1 - x0) / 2) ** 2
    return 2 * RADIUS * np.arcsin(np.sqrt(sine))


def spread(r, sigma, q):
    return (q - 1) / (np.pi * sigma) * (1 + r**2 / sigma) ** -q


def quadrature(triangles, degrees=True, order=60):
    """Nodes and areas over triangles, which are flat in their coordinates."""
    u, w = np.polynomial.legendre.leggauss(order)
    s, t = (own.reshape(-1, 1) for own in np.meshgrid((u + 1) / 2, (u + 1) / 2))
    nodes, areas = [], []
    for a, b, c in np.array(triangles, dtype=float):
        nodes.append(a + s * (b - a) + s * t * (c - b))
        areas.append(np.outer(w, w).ravel() / 4 * s[:, 0] * abs(np.linalg.det([b - a, c - b])))
    nodes, areas = np.vstack(nodes), np.concatenate(areas)
    if degrees:
        areas = areas * np.radians(RADIUS) ** 2 * np.cos(np.radians(nodes[:, 1]))
    return nodes, areas


def log_likelihood(model, times, marks, places, inside, window, rule, degrees=True, ordered=False):
    """With a uniform background and a constant baseline. `rule` is the region's `quadrature`."""
    own, (nodes, areas), (start, end) = model.space, rule, window
    excess = marks - model.marks.reference if model.marks else 0 * times
    sigma, sizes = (
        own.d * np.exp(own.gamma * excess),
        np.exp(getattr(model.marks, "alpha", 0) * excess),
    )
    lags = times[:, None] - times
    is_earlier = np.tri(times.size, k=-1, dtype=bool) if ordered else lags > 0
    pairs = (
        model.kernel(np.where(is_earlier, lags, -1))
        * sizes
        * spread(distances(places, places, degrees), sigma, own.q)
    )
    within = (
        1
        if own.edge == "plane"
        else areas @ spread(distances(nodes, places, degrees), sigma, own.q)
    )
    spent = model.kernel.integral(end - times) - model.kernel.integral(start - times)
    rates = model.baseline / areas.sum() + pairs.sum(axis=1)
    return (
        np.log(rates[inside & (times >= start)]).sum()
        - model.baseline * (end - start)
        - np.sum(sizes * within * spent)
    )


def _rounded(path):
    table = pd.read_csv(path)
    return table.assign(magnitude=np.floor(10 * table["magnitude"] + 0.5) / 10)


def san_jacinto(folder):
    """The training years and the test years."""
    box = {"latitude": (33, 34), "longitude": (-117, -116)}
    events = hi.read_events(
        _rounded(folder / "SanJac_catalog.csv.gz"),
        start="2009-01-01",
        end="2018-01-01",
        within=box,
        region=hi.Region.box(-117, -116, 33, 34),
    )
    return events.between("2009-01-01", "2016-01-01"), events.between("2016-01-01", "2018-01-01")


def california(folder):
    """The synthetic example of lmizrahi/etas."""
    west = "125.7 118.5 118.5 113.6 112.6 112.6 113.1 113.2 114.5 117.1 117.4 118.3 118.8 121.3 122"
    west += " 124.3 125.9 125.9 125.7"
    north = "43.5 43.5 39.7 36.1 34.6 34.3 32.7 31.8 31.2 31 31.1 31.5 32.4 33.3 34 37.5 40 40.5 43"
    region = hi.Region(np.array([west.split(), north.split()], dtype=float).T * (-1, 1))
    return hi.read_events(
        _rounded(folder / "etas_example_catalog.csv.gz"),
        start="1981-01-01",
        end="2007-01-01",
        min_mark=3.6,
        region=region,
    )


def japan(folder):
    x = [134, 137.9, 143.1, 144.9, 147.8, 137.8, 137.4, 135.1, 130.6]
    y = [31.9, 33, 33.2, 35.2, 41.3, 44.2, 40.2, 38, 35.4]
    return hi.read_events(
        folder / "japan.quakes.csv.gz",
        start="1953-05-26",
        end="1990-01-08",
        min_mark=4.5,
        region=hi.Region(np.c_[x, y]),
    )


def iran(folder):
    region = hi.Region([(52, 26), (59, 25), (58, 29), (45, 38), (43, 35)])
    return hi.read_events(
        folder / "iran.quakes.csv.gz",
        start="1991-01-01",
        end="2011-01-01",
        min_mark=4.5,
        region=region,
    )
