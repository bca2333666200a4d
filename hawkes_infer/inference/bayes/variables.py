"""What `sample` puts priors on, under which names, and the defaults that the data scale."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hawkes_infer.inference.bayes import priors
from hawkes_infer.inference.chart import MOST_RINGING, Chart, Role
from hawkes_infer.inference.exposure import Exposure
from hawkes_infer.likelihood.engine import Engine
from hawkes_infer.model.kernels.carma.kernel import CARMA
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text import listing

_CARMA_NAMES = {
    Role.SLOWEST_RATE: "slowest_rate",
    Role.FIRST_GAP: "first_gap",
    Role.LATER_GAP: "later_gaps",
    Role.REACH: "reach",
    Role.ANGLE: "angles",
}


class Variable(NamedTuple):
    """A prior on some positions of the working vector."""

    name: str
    positions: Array
    prior: priors.Prior


def chart_and_variables(
    engine: Engine, exposure: Exposure, given: Mapping[str, Any]
) -> tuple[Chart, list[Variable]]:
    """A parameter with a prior under its own name is sampled as it is; the rest may be replaced."""
    layout, kernel = engine.layout, engine.layout.model.kernel
    kept = np.zeros(layout.size, dtype=bool)
    for name in layout.slots.keys() & given.keys():
        kept[layout.slots[name].index] = True
    is_branching = kernel._weight_name == "branching" or isinstance(kernel, CARMA)
    chart = Chart(layout, engine, windowed=not is_branching, kept=kept)
    mass_name = "branching" if is_branching and layout.model.marks is None else "offspring"

    names = np.empty(layout.size, dtype=object)
    for name, slot in layout.slots.items():
        names[slot.index] = name
    names[layout.weights[chart.relative]] = mass_name
    for role, name in _CARMA_NAMES.items():
        names[chart.roles == role] = name
    variables = []
    for name in dict.fromkeys(names[layout.free]):
        chosen = (names == name) & layout.free
        positions = np.flatnonzero(chosen)
        if name in given:
            entries = layout.slots[name].index if name in layout.slots else positions
            prior = priors.users_prior(name, given[name], chosen[entries])
        else:
            prior = _default(chart, exposure, name, positions)
        variables.append(Variable(name, positions, prior))
    if unused := given.keys() - {variable.name for variable in variables}:
        raise ValueError(
            f"there is nothing named {listing(sorted(unused))} left to estimate; with these priors "
            f"the sampled quantities are {listing((v.name for v in variables), 20)}"
        )
    return chart, variables


def _default(chart: Chart, exposure: Exposure, name: str, positions: Array) -> priors.Prior:
    layout, role, scales = chart.layout, chart.roles[positions[0]], exposure.scales
    # Two standard deviations either way span the time scales from the window to the shortest gap.
    span = max(np.log(scales.longest / scales.shortest) / 4, 1.0)
    if name == "baseline":
        rates = np.zeros(layout.size)
        rates[layout.levels] = np.maximum(exposure.scored, 1) / exposure.durations.sum()
        return priors.exponential(rates[positions])
    if role == Role.MASS:
        terms = np.sum(chart.roles[layout.weights] == Role.MASS, axis=0).max()
        return priors.exponential(np.full(positions.size, 1 / (terms * layout.dimension)))
    if positions[0] in layout.cycle:
        return priors.normal(1.0)
    if positions[0] in layout.alpha:
        return priors.normal(1.5 / exposure.mark_spread)
    by_role = {
        Role.FRACTION: priors.central_fraction(),
        Role.SLOWEST_RATE: priors.log_normal(-np.log(scales.longest * scales.shortest) / 2, span),
        Role.FIRST_GAP: priors.log_normal(span, span),
        Role.LATER_GAP: priors.logit_normal(-span, span, MOST_RINGING),
        Role.REACH: priors.uniform(1.0),
        Role.ANGLE: priors.uniform(np.pi),
    }
    if role in by_role:
        return by_role[role]
    kernel = layout.model.kernel
    if isinstance(kernel, CARMA):
        raise ValueError(
            f"{name} is partly fixed, so it has no default prior; give one with "
            f"priors={{'{name}': ...}}"
        )
    # Any other shape parameter spans the values that a fit would scan.
    rows = np.isin(layout.shapes, positions).any(axis=(1, 2))
    scanned = np.array([guess.shape[rows] for row in kernel._scan(scales) for guess in row])
    if role == Role.REAL:
        return priors.normal(10 * max(1.0, np.abs(scanned).max()), float(scanned.mean()))
    low, high = np.log([scanned.min(), scanned.max()])
    return priors.log_normal((low + high) / 2, max((high - low) / 4, 1.0))
