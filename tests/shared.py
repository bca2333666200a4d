"""What several test files share: paths, cases and assertions. They never import each other."""

import itertools
from pathlib import Path

import numpy as np
import pytensor
import pytest
from scipy import stats

import hawkes_infer as hi
from hawkes_infer.likelihood.observations.choice import likelihood_of
from tests.references import counts as count_reference
from tests.references import direct as reference
from tests.references import space as map_reference
from tests.references.general import MARKS, pair, typed

ROOT = Path(__file__).parents[1]
SAVED = ROOT / "tests" / "saved"
CATALOGUE = str(ROOT / "data" / "central_italy.csv")
QUAKES = [CATALOGUE, "--min-mark", "3", "--start", "2016-01-01", "--end", "2018-01-01"]

# One line here puts a kernel through every shared test.
KERNELS = {
    "exponential": hi.Exponential(0.6, 2.0),
    "sum": hi.SumExponential(branching=[0.3, 0.35], decay=[0.3, 9.0]),
    "carma-real": hi.CARMA(a=[4.854, 0.2643], b=[0.1874, 1.7363]),
    "carma-complex": hi.CARMA(a=[0.7, 1.88, 0.172], b=[0.1, 0.04]),
    "carma-double": hi.CARMA(a=[6.0, 9.0], b=[5.4]),
    "carma-triple": hi.CARMA(a=[6.0, 12.0, 8.0], b=[4.8, 1.0, 0.3]),
    "gamma-singular": hi.Gamma(0.6, 0.6, 1.5),
    "gamma-rising": hi.Gamma(0.6, 3.3, 4.0),
    "fractional": hi.Fractional(0.02, 0.45),
    "power-law": hi.PowerLaw(0.12, 0.1, 1.6),
    "tapered": hi.TaperedPowerLaw(0.15, 0.05, 0.9, 2.0),
    "mittag-leffler": hi.MittagLeffler(0.6, 0.7, 2.0),
}


def rhythm(t):
    return 1 + np.cos(t) ** 2


LEVELS = np.array([0.2, 0.5, 0.3])


CYCLE = {"period": 7.0, "cos": [0.6, -0.2], "sin": [0.3, 0.4]}


FEATURES = {
    "marks": lambda k: hi.Hawkes(k, 0.3, MARKS),
    "types": lambda k: hi.Hawkes(typed(k), LEVELS),
    "per-pair": lambda k: hi.Hawkes(typed(k, per_pair=True), 0.3),
    "piecewise": lambda k: hi.Hawkes(k, hi.Piecewise([3, 6.5], [0.2, 0.9, 0.4])),
    "periodic": lambda k: hi.Hawkes(k, hi.Periodic(**CYCLE, level=0.3)),
    "function": lambda k: hi.Hawkes(k, hi.Profile(lambda t: 1 + np.cos(t) ** 2, 0.2)),
    "typed-piecewise": lambda k: hi.Hawkes(
        typed(k), hi.Piecewise([5], [LEVELS, LEVELS[::-1]]), MARKS
    ),
    "all": lambda k: hi.Hawkes(typed(k, per_pair=True), hi.Periodic(**CYCLE, level=LEVELS), MARKS),
}


def left_out(model, per_pair):
    baseline = model.baseline
    if isinstance(baseline, hi.Piecewise):
        baseline = hi.Piecewise(baseline.breaks)
    elif isinstance(baseline, hi.Periodic):
        baseline = hi.Periodic(baseline.period, baseline.harmonics)
    else:
        baseline = hi.Profile(baseline.function) if isinstance(baseline, hi.Profile) else None
    marks = model.marks and hi.Magnitudes(model.marks.reference)
    return hi.Hawkes(reference.left_out(model.kernel), baseline, marks, per_pair=per_pair)


TWO = np.array([[0.4, 0.15], [0.3, 0.35]])


def table(model, width, count, d):
    pairs = itertools.product(range(d), repeat=2)
    masses = [count_reference.masses(pair(model.kernel, *p), width, count) for p in pairs]
    return np.transpose(masses).reshape(count, d, d)


def assert_gradient(likelihood):
    theta = likelihood.index.values
    jacobian = likelihood.block_values_and_jacobian(theta)[1]
    expected = reference.central_differences(likelihood.block_values, theta).T
    np.testing.assert_allclose(jacobian * theta, expected, rtol=2e-6, atol=2e-6)


def awkward_events(seed, size=40, ties="simultaneous"):
    """Gaps over ten orders of magnitude, with ties, history and events on the window's edges."""
    rng = np.random.default_rng(seed)
    times = np.cumsum(10 ** rng.uniform(-8, 2, size) * (rng.random(size) > 0.15))
    start = rng.choice([0.0, times[5], times[5] + 1e-7])
    end = max(times[-1] + rng.choice([0.0, 1e-6, 30.0]), start + 1e-3)
    return hi.Events(times, start=start, end=end, ties=ties)


def assert_gradient_matches_differences(model, data):
    likelihood = likelihood_of(model, data if isinstance(data, list) else [data])
    theta = likelihood.index.values
    expected = reference.central_differences(lambda at: likelihood.block_values(at).sum(), theta)
    value, gradient = likelihood.value_and_gradient(theta)
    assert value == pytest.approx(hi.log_likelihood(model, data), rel=1e-12)
    np.testing.assert_allclose(gradient * theta, expected, rtol=1e-6, atol=1e-6)


def z_score(values, expected):
    values = np.asarray(values, dtype=float)
    return (values.mean() - expected) / (values.std() / np.sqrt(values.size))


def assert_moments(counts, mean, variance):
    assert abs(z_score(counts, mean)) < 4
    assert abs(z_score((np.asarray(counts) - mean) ** 2, variance)) < 4


def assert_law(totals, case, law):
    counts, w = totals["counts"].to_numpy(), -1 / case.exact[0]
    assert_moments(counts, *law[:2])
    assert abs(z_score(np.exp(w * counts), law[2])) < 4
    assert abs(z_score(np.exp(w * totals["compensator"].to_numpy()), law[3])) < 4


# Compiling these small graphs to C would take most of the time of the tests.
QUICK = pytensor.compile.Mode(linker="py", optimizer=None)


# A concave pentagon, and three triangles that tile it.
CORNERS = np.array([(0, 0), (2, 0.2), (2.2, 2), (1, 0.8), (-0.3, 1.7)])


TILES = [[0, 1, 3], [1, 2, 3], [0, 3, 4]]


FRAMES = {
    "plane": (60, (500, -40), False),
    "italy": (0.6, (12, 42), True),
    "date line": (0.8, (179.2, -60), True),
}


def pentagon(scale, corner, degrees, order=60):
    vertices = CORNERS * scale + corner
    written = vertices - np.outer(vertices[:, 0] > 180, (360 * degrees, 0))
    return hi.Region(written, degrees), map_reference.quadrature(vertices[TILES], degrees, order)


def catalogue(frame="italy", count=60, ties="simultaneous"):
    """Events inside and outside, with a history and some ties; and the reference's arguments."""
    (scale, corner, degrees), rng = FRAMES[frame], np.random.default_rng(1)
    region, rule = pentagon(scale, corner, degrees)
    times, marks = np.sort(rng.uniform(-3, 20, count).round(1)), 3 + rng.exponential(0.5, count)
    places = rng.uniform(-0.2, 2.1, (count, 2)) * scale + corner
    events = hi.Events(times, end=20, marks=marks, locations=places, region=region, ties=ties)
    return events, (
        times,
        marks,
        places,
        region.contains(places),
        (0, 20),
        rule,
        degrees,
        ties == "ordered",
    )


def model_of(kernel=None, edge="region", baseline=0.8, **parts):
    space = hi.Space(300, 0.6, 1.7, "uniform", edge)
    return hi.Hawkes(
        kernel or hi.PowerLaw(0.1, 0.05, 1.3),
        baseline,
        hi.Magnitudes(3, 1.1, b=1.0),
        space=space,
        **parts,
    )


class TwoHumps(hi.Kernel):
    parameters = {"branching": "weight"}
    laws = stats.gamma(4, scale=0.05), stats.gamma(16, scale=0.25)

    def basis(self, t):
        return sum(law.pdf(t) for law in self.laws) / 2

    def basis_integral(self, t):
        return sum(law.cdf(t) for law in self.laws) / 2

    def basis_mass(self):
        return 1.0


TRUTHS = {
    "exponential": hi.Exponential(0.6, 2),
    "omori": hi.PowerLaw(0.045, 0.01, 1.3),
    "ringing": hi.CARMA(a=[0.7, 1.88, 0.172], b=[0.1, 0.04]),
    "two humps": TwoHumps(0.6),
}


def ring(d):
    return hi.Hawkes(
        hi.Exponential(0.3 * np.eye(d) + 0.3 * np.roll(np.eye(d), 1, axis=0), 1.0), 0.1
    )


def found_and_false(fit, truth):
    ours, true = fit.to_sparse().toarray() > 0, truth.branching_matrix.to_numpy() > 0
    return ours[true].mean(), ours[~true].mean()


def notes(result):
    return " ".join(result.notes)


def dates(events):
    return [date.isoformat()[:-6] for date in events.to_frame()["date"].dt.tz_convert("UTC")]


class Decay(hi.Kernel):
    parameters = {"branching": "weight", "decay": "rate"}

    def basis(self, t, decay):
        return decay * np.exp(-decay * t)

    def basis_integral(self, t, decay):
        return -np.expm1(-decay * t)
