"""The verb `check_kernel`."""

from collections.abc import Iterator
from itertools import islice, pairwise
from typing import Any

import numpy as np

from hawkes_infer.data.events import Events
from hawkes_infer.data.sequences import sequences_of
from hawkes_infer.likelihood.functions import likelihood_of
from hawkes_infer.model.baselines.base import Baseline
from hawkes_infer.model.hawkes import Hawkes, parts_of
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.kinds import WEIGHT
from hawkes_infer.model.part import family, is_built_in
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
    own = family(Hawkes(kernel).kernel)
    if own.dimension is not None or not own.flat()[0].any():
        raise ValueError("check_kernel takes a kernel of one type, with a weight that is not 0")
    typical = _typical_lag(kernel)
    faults = [*_formulas(kernel, typical), *_search(kernel, typical)]
    faults = faults or list(_likelihood(kernel, typical))
    if type(kernel)(**own.arguments()) != kernel:
        faults.append(
            "the constructor changes its arguments, so a saved kernel would load as another"
        )
    if faults:
        raise ValueError("\n- ".join([f"{kernel!r} fails its check:", *faults]))


def hook_faults(model: Hawkes, data: Any) -> list[str]:
    """Where the formulas in a user's classes disagree, at a fitted model's own numbers."""
    if all(is_built_in(type(part)) for part in parts_of(model).values()):
        return []
    index, window = ParameterIndex(model, model.types), sequences_of(data)[0]
    faults: list[str] = []
    if not is_built_in(type(model.kernel)):
        for kernel in islice(index.pairs(index.values).values(), 1):
            faults += _formulas(kernel, _typical_lag(kernel))
    own, _, shapes = index.baseline
    if not is_built_in(type(own.part)):
        ends, shape = (
            np.array([[window.start], [(window.start + 2 * window.end) / 3]]),
            own.named(index.values[shapes[:, 0]]),
        )
        if _differ(
            own.part.profile_integral(*ends, **shape),
            Baseline.profile_integral(own.part, ends[0], ends[1], **shape),
        ):
            faults.append("profile_integral is not the integral of profile")
    return [
        f"Your class's formulas disagree, so this result is wrong: {fault}." for fault in faults
    ]


def _typical_lag(kernel: Kernel) -> float:
    """The lag at which most offspring come; or 1, for a tail that holds ever more of them."""
    own, lags = family(kernel), np.geomspace(1e-12, 1e12, 2401)
    masses = np.nan_to_num(lags * (own.flat()[0] @ own.unchecked(own.flat()[1], lags)))
    masses[lags > (kernel.cutoff or np.inf)] = 0.0
    return float(lags[masses.argmax()]) if masses.argmax() < lags.size - 1 else 1.0


def _differ(found: Any, expected: Any, scale: float = 0.0) -> bool:
    return not np.allclose(found, expected, _TOLERANCE, _TOLERANCE * scale)


def _formulas(kernel: Kernel, typical: float) -> Iterator[str]:
    from scipy import integrate

    own, edges = (
        family(kernel),
        np.minimum(typical * np.geomspace(1e-3, 1e3, 13), kernel.cutoff or np.inf),
    )
    integrals = kernel.integral(edges)
    for (low, high), found in zip(pairwise(edges), np.diff(integrals), strict=True):
        area = integrate.quad(kernel, low, high, epsabs=0, limit=200, full_output=True)[0]
        if _differ(found, area, 1e-3 * abs(integrals[-1])):
            lags = f"from {low:.3g} to {high:.3g}"
            yield f"basis_integral gives {found:.7g} {lags}, where basis integrates to {area:.7g}"
            return
    weights, shape = own.flat()
    if _differ(start := kernel.integral(0.0), 0.0, integrals[-1]):
        yield f"basis_integral is {start:.7g} at 0, and must start from 0"
    mass = kernel.branching_ratio
    if kernel.cutoff is None and _differ(
        mass, whole := weights @ Kernel.basis_mass(own.hooks, **own.named(shape))
    ):
        yield f"basis_mass gives a branching ratio of {mass:.7g}, where the integral is {whole:.7g}"
    elif own.kinds[own.weight] is WEIGHT and _differ(mass, weights.sum()):
        yield (
            f"{own.weight} is a 'weight', but basis does not integrate to 1: the branching ratio "
            f"is {mass:.7g}. Normalise it, or declare an 'amplitude'"
        )


def _search(kernel: Kernel, typical: float) -> Iterator[str]:
    own, scales = family(kernel), DataScales(typical / 100, typical * 100)
    shape, lags = own.flat()[1], 1 / scales.rates()
    if strange := (own.hooks.limits(scales) | own.hooks.priors(scales)).keys() - own.kinds.keys():
        yield f"limits or priors names {listing(sorted(strange))}, which is not a parameter"
    for name in own.shape_names:
        if not own.kinds[name].holds(own.starts_of(name, scales)).all():
            yield f"starts gives {name} a value that is not {own.kinds[name].words}"
        moved = own.flattened(own.named(shape) | {name: 0.99 * own.named(shape)[name]})
        if shape.all() and np.array_equal(own.unchecked(shape, lags), own.unchecked(moved, lags)):
            yield f"basis ignores its argument {name}; use that, and not self.{name}"
        low, high = own.limits(name, scales)
        if not np.all((low <= getattr(kernel, name)) & (getattr(kernel, name) <= high)):
            yield f"a fit seeks {name} only from {low:.3g} to {high:.3g}; check its kind or limits"


def _likelihood(kernel: Kernel, typical: float) -> Iterator[str]:
    times = typical * np.random.default_rng(0).lognormal(-1.5, 1.5, 150).cumsum()
    events, baseline = Events(times, end=times[-1]), 1 / typical
    likelihood = likelihood_of(Hawkes(kernel, baseline), [events])
    theta, lags = likelihood.index.values, times[:, None] - times
    value, gradient = likelihood.value_and_gradient(theta)
    direct = np.log(baseline + kernel(np.where(lags > 0, lags, -1.0)).sum(axis=1)).sum()
    direct -= baseline * events.end + kernel.integral(events.end - times).sum()
    if _differ(value, direct, times.size):
        yield f"the log-likelihood is {value:.9g}, where a direct sum gives {direct:.9g}"
    for name, step in zip(likelihood.index.names, np.diag(1e-4 * theta), strict=True):
        change = (likelihood.terms(theta + step) - likelihood.terms(theta - step)).sum() / 2
        if _differ(gradient @ step, change, 0.1):
            yield f"the likelihood is not smooth in {name}, so a search cannot follow its gradient"
