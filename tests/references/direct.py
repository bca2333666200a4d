"""Slow, obvious versions of the fast paths. They read a model's attributes and call none of it."""

import numpy as np
from scipy import linalg, special, stats

import hawkes_infer as hi

EXACT = (hi.Exponential, hi.SumExponential, hi.CARMA)


def parameters(kernel):
    names = {
        hi.Exponential: "branching decay",
        hi.SumExponential: "branching decay",
        hi.CARMA: "a b",
        hi.Gamma: "branching shape rate",
        hi.Fractional: "scale alpha",
        hi.PowerLaw: "scale c p",
        hi.TaperedPowerLaw: "scale c p tau",
        hi.MittagLeffler: "branching alpha rate",
        hi.CustomKernel: "scale k tau",  # the tests' own is Weibull's density
    }
    return {name: getattr(kernel, name) for name in names[type(kernel)].split()}


def rebuilt(kernel, values):
    if isinstance(kernel, hi.CustomKernel):
        return hi.CustomKernel(kernel.function, cutoff=kernel.cutoff, **values)
    return type(kernel)(**values)


def left_out(kernel):
    """A kernel of the same family and order, with nothing given."""
    if isinstance(kernel, hi.CustomKernel):
        return rebuilt(kernel, {})
    if isinstance(kernel, hi.CARMA):
        return hi.CARMA(kernel.p, kernel.q)
    return hi.SumExponential(kernel.m) if isinstance(kernel, hi.SumExponential) else type(kernel)()


def _talbot(transform, t):
    """The inverse Laplace transform on a cotangent contour, good to about 1e-13."""
    n = 28
    angle = -np.pi + (np.arange(n) + 0.5) * 2 * np.pi / n
    z = n * (0.5017 * angle / np.tan(0.6407 * angle) - 0.6122 + 0.2645j * angle)
    slope = 0.5017 / np.tan(0.6407 * angle) - 0.5017 * 0.6407 * angle / np.sin(0.6407 * angle) ** 2
    terms = np.exp(z) * transform(z / t[..., None]) * (slope + 0.2645j)
    return terms.sum(axis=-1).imag / t


def _carma(kernel, t, integrate):
    p = len(kernel.a)
    # One more state integrates bᵀX.
    matrix = np.eye(p + 1, k=1)
    matrix[p - 1] = [*-kernel.a[::-1], 0]
    matrix[p, : len(kernel.b)] = kernel.b
    column = linalg.expm(matrix * t[..., None, None])[..., p - 1]
    return column[..., p] if integrate else column @ matrix[p]


def _upper_gamma(a, x):
    """Γ(a, x), for any a that is not a whole number."""
    if a > 0:
        return special.gammaincc(a, x) * special.gamma(a)
    return (_upper_gamma(a + 1, x) - x**a * np.exp(-x)) / a


def value(k, t):
    """K(t) for t > 0, and for t = 0 where that is finite."""
    t = np.asarray(t, dtype=float)
    if isinstance(k, hi.Exponential | hi.SumExponential):
        terms = zip(np.atleast_1d(k.branching), np.atleast_1d(k.decay), strict=True)
        return sum(n * beta * np.exp(-beta * t) for n, beta in terms)
    if isinstance(k, hi.CARMA):
        return _carma(k, t, integrate=False)
    if isinstance(k, hi.Gamma):
        return k.branching * stats.gamma.pdf(t, k.shape, scale=1 / k.rate)
    if isinstance(k, hi.Fractional):
        return k.scale * t ** (k.alpha - 1) / special.gamma(k.alpha)
    if isinstance(k, hi.PowerLaw):
        return k.scale * (t + k.c) ** -k.p
    if isinstance(k, hi.TaperedPowerLaw):
        return k.scale * (t + k.c) ** -k.p * np.exp(-t / k.tau)
    if isinstance(k, hi.CustomKernel):
        return k.scale * stats.weibull_min.pdf(t, k.k, scale=k.tau) * (t <= k.cutoff)
    x = k.rate * t
    # Subtracting 1 changes nothing for t > 0, and keeps the tail's digits.
    near = _talbot(lambda s: 1 / (1 + s**k.alpha), x)
    far = _talbot(lambda s: -(s**k.alpha) / (1 + s**k.alpha), x)
    return k.branching * k.rate * np.where(x < 1, near, far)


def integral(k, t):
    t = np.maximum(t, 0.0)
    if isinstance(k, hi.Exponential | hi.SumExponential):
        terms = zip(np.atleast_1d(k.branching), np.atleast_1d(k.decay), strict=True)
        return sum(-n * np.expm1(-beta * t) for n, beta in terms)
    if isinstance(k, hi.CARMA):
        return _carma(k, np.asarray(t), integrate=True)
    if isinstance(k, hi.Gamma):
        return k.branching * stats.gamma.cdf(t, k.shape, scale=1 / k.rate)
    if isinstance(k, hi.Fractional):
        return k.scale * t**k.alpha / special.gamma(k.alpha + 1)
    if isinstance(k, hi.PowerLaw):
        if abs(k.p - 1) < 1e-12:
            return k.scale * np.log1p(t / k.c)
        return k.scale * k.c ** (1 - k.p) * np.expm1((1 - k.p) * np.log1p(t / k.c)) / (1 - k.p)
    if isinstance(k, hi.TaperedPowerLaw):
        first, last = (_upper_gamma(1 - k.p, (k.c + s) / k.tau) for s in (0.0, t))
        return k.scale * np.exp(k.c / k.tau) * k.tau ** (1 - k.p) * (first - last)
    if isinstance(k, hi.CustomKernel):
        return k.scale * stats.weibull_min.cdf(np.minimum(t, k.cutoff), k.k, scale=k.tau)
    inverse = _talbot(lambda s: 1 / (s * (1 + s**k.alpha)), k.rate * np.where(t > 0, t, 1.0))
    return k.branching * np.where(t > 0, inverse, 0.0)


def all_times(events):
    return np.concatenate([events.history, events.times])


def intensity(model, events, t):
    times = all_times(events)
    return np.array([model.baseline + value(model.kernel, s - times[times < s]).sum() for s in t])


def compensator(model, events, t):
    times = all_times(events)
    before = integral(model.kernel, events.start - times)
    excited = [(integral(model.kernel, s - times) - before).sum() for s in t]
    return model.baseline * (np.asarray(t) - events.start) + excited


def log_likelihood(model, events):
    times = all_times(events)
    total = -compensator(model, events, [events.end])[0]
    for i in range(len(events.history), len(times)):
        past = times[:i] if events.ties == "ordered" else times[times < times[i]]
        total += np.log(model.baseline + value(model.kernel, times[i] - past).sum())
    return total


def simulate(model, end, seed):
    """Generation by generation, with lags from a finely tabulated integral."""
    rng = np.random.default_rng(seed)
    lags = np.append(0.0, np.geomspace(1e-16 * end, end, 8000))
    masses = np.maximum.accumulate(integral(model.kernel, lags))
    generations = [rng.uniform(0, end, rng.poisson(model.baseline * end))]
    while generations[-1].size:
        parents = np.repeat(generations[-1], rng.poisson(masses[-1], generations[-1].size))
        children = parents + np.interp(rng.uniform(0, masses[-1], parents.size), masses, lags)
        generations.append(children[children < end])
    return hi.Events(np.concatenate(generations), end=end)


def central_differences(function, point, step=2e-4):
    """Five-point derivatives in log |parameter|, so that all are on one scale."""
    point = np.asarray(point, dtype=float)

    def across(move):
        return function(point + move) - function(point - move)

    return np.array([(8 * across(h) - across(2 * h)) / (12 * step) for h in step * np.diag(point)])
