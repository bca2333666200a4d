"""The verb `check_kernel`."""

from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np
from numpy.typing import ArrayLike

from hawkes_infer.data.events import Events
from hawkes_infer.data.sequences import Data, sequences_of
from hawkes_infer.data.units import offset_of
from hawkes_infer.likelihood.observations.choice import likelihood_of
from hawkes_infer.model.hawkes import Hawkes, families_of
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.kinds import WEIGHT
from hawkes_infer.model.part import family
from hawkes_infer.model.scales import DataScales
from hawkes_infer.support.text.plain import listing

_TOLERANCE = 1e-6


def check_kernel(kernel: Kernel) -> None:
    """Test a kernel's hooks against each other and against direct sums; raise if any disagree.

    Give the kernel typical numbers, for one type of event. It raises `ValueError`, with a line for
    each fault. It tests the integral, the mass, the starting values and limits, the likelihood with
    its gradient, and that the constructor can make the kernel again.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> check_kernel(hi.Gamma(branching=0.5, shape=2, rate=3))
    """
    kernel_family = family(Hawkes(kernel).kernel)
    if kernel_family.dimension is not None or not kernel_family.flat()[0].any():
        raise ValueError("check_kernel takes a kernel of one type, with a weight that is not 0")
    typical = _typical_lag(kernel)
    faults = [*_formulas(kernel, typical), *_search(kernel, typical)]
    faults = faults or list(_likelihood(kernel, typical))
    if type(kernel)(**kernel_family.arguments()) != kernel:
        faults.append(
            "the constructor changes its arguments, so a saved kernel would load as another"
        )
    if faults:
        raise ValueError("\n- ".join([f"{kernel!r} fails its check:", *faults]))


def hook_faults(model: Hawkes, data: Data) -> list[str]:
    """Where the formulas in a user's classes disagree, at a fitted model's own numbers."""
    members = [member for part in families_of(model).values() for member in part.members]
    if not any(member.is_users_class for member in members):
        return []
    index = ParameterIndex(model, model.types)
    faults: list[str] = []
    if index.kernel.family.is_users_class:
        for kernel in islice(index.pairs(index.values).values(), 1):
            faults += _formulas(kernel, _typical_lag(kernel))
    baseline, _, shapes = index.baseline
    window = sequences_of(data)[0]
    ends = np.array([window.start, (window.start + 2 * window.end) / 3])
    ends += offset_of(window, baseline.origin)
    for factor, shape in baseline.members_with_shapes(index.values[shapes[:, 0]]):
        if factor.is_users_class:
            by_quadrature = np.diff(factor.antiderivative(shape, *ends)(ends))
            if _differ(factor.integrals(shape, ends[:1], ends[1:])[0], by_quadrature):
                faults.append("profile_integral is not the integral of profile")
    return [
        f"Your class's formulas disagree, so this result is wrong: {fault}." for fault in faults
    ]


def _typical_lag(kernel: Kernel) -> float:
    """The lag at which most offspring come; or 1, for a tail that holds ever more of them."""
    kernel_family = family(kernel)
    weights, shape = kernel_family.flat()
    lags = np.geomspace(1e-12, 1e12, 2401)
    masses = np.nan_to_num(lags * (weights @ kernel_family.unchecked(shape, lags)))
    masses[lags > kernel_family.cutoff] = 0.0
    return float(lags[masses.argmax()]) if masses.argmax() < lags.size - 1 else 1.0


def _differ(actual: ArrayLike, expected: ArrayLike, scale: float = 0.0) -> bool:
    return not np.allclose(actual, expected, _TOLERANCE, _TOLERANCE * scale)


def _formulas(kernel: Kernel, typical: float) -> Iterator[str]:
    from scipy import integrate

    kernel_family = family(kernel)
    edges = np.minimum(typical * np.geomspace(1e-3, 1e3, 13), kernel_family.cutoff)
    integrals = kernel.integral(edges)
    for (low, high), given in zip(pairwise(edges), np.diff(integrals), strict=True):
        area = integrate.quad(kernel, low, high, epsabs=0, limit=200, full_output=True)[0]
        if _differ(given, area, 1e-3 * abs(integrals[-1])):
            lags = f"from {low:.3g} to {high:.3g}"
            yield f"basis_integral gives {given:.7g} {lags}, where basis integrates to {area:.7g}"
            return
    weights, shape = kernel_family.flat()
    if _differ(start := kernel.integral(0.0), 0.0, integrals[-1]):
        yield f"basis_integral is {start:.7g} at 0, and must start from 0"
    mass = kernel.branching_ratio
    is_cut_off = kernel_family.cutoff != np.inf
    whole = mass if is_cut_off else weights @ kernel_family.numerical_mass(shape)
    if _differ(mass, whole):
        yield f"basis_mass gives a branching ratio of {mass:.7g}, where the integral is {whole:.7g}"
    elif kernel_family.kinds[kernel_family.weight] is WEIGHT and _differ(mass, weights.sum()):
        yield (
            f"{kernel_family.weight} is a 'weight', but basis does not integrate to 1: the "
            f"branching ratio is {mass:.7g}. Normalise it, or declare an 'amplitude'"
        )


def _search(kernel: Kernel, typical: float) -> Iterator[str]:
    kernel_family = family(kernel)
    shape = kernel_family.flat()[1]
    scales = DataScales(typical / 100, typical * 100)
    lags = 1 / scales.rates()
    basis, named = kernel_family.unchecked(shape, lags), kernel_family.named(shape)
    if stray := kernel_family.stray_names(scales):
        yield f"limits or priors names {listing(sorted(stray))}, which is not a parameter"
    for name in kernel_family.shape_names:
        kind = kernel_family.kinds[name]
        if not kind.holds(kernel_family.starts_of(name, scales)).all():
            yield f"starts gives {name} a value that is not {kind.words}"
        moved = kernel_family.flattened(named | {name: 0.99 * named[name]})
        if shape.all() and np.array_equal(basis, kernel_family.unchecked(moved, lags)):
            yield f"basis ignores its argument {name}; use that, and not self.{name}"
        low, high = kernel_family.limits(name, scales)
        if not np.all((low <= getattr(kernel, name)) & (getattr(kernel, name) <= high)):
            yield f"a fit seeks {name} only from {low:.3g} to {high:.3g}; check its kind or limits"


def _likelihood(kernel: Kernel, typical: float) -> Iterator[str]:
    times = typical * np.random.default_rng(0).lognormal(-1.5, 1.5, 150).cumsum()
    events, baseline = Events(times, end=times[-1]), 1 / typical
    likelihood = likelihood_of(Hawkes(kernel, baseline), [events])
    theta = likelihood.index.values
    lags = times[:, None] - times
    value, gradient = likelihood.value_and_gradient(theta)
    direct = np.log(baseline + kernel(np.where(lags > 0, lags, -1.0)).sum(axis=1)).sum()
    direct -= baseline * events.end + kernel.integral(events.end - times).sum()
    if _differ(value, direct, times.size):
        yield f"the log-likelihood is {value:.9g}, where a direct sum gives {direct:.9g}"
    for name, step in zip(likelihood.index.names, np.diag(1e-4 * theta), strict=True):
        ahead, behind = map(likelihood.block_values, (theta + step, theta - step))
        if _differ(gradient @ step, (ahead - behind).sum() / 2, 0.1):
            yield f"the likelihood is not smooth in {name}, so a search cannot follow its gradient"
