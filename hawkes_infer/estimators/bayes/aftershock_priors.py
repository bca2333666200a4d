"""The priors "aftershocks", for ETAS early in a sequence. The manual gives their sources."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hawkes_infer.data.events import Events, marks_of
from hawkes_infer.data.units import UNITS
from hawkes_infer.estimators.bayes.problem import JointPrior
from hawkes_infer.model import priors
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.support.arrays import Array

_B = 1.0
_B_SPREAD = 0.15
# The logarithm of an event's offspring within a year is normal, but narrower above its mode.
_OFFSPRING = 0.6
_SPREAD_BELOW, _SPREAD_ABOVE = 0.7, 0.2
_LARGEST = 8.0  # for counting those offspring, if the model has no maximum


def aftershock_priors(
    index: ParameterIndex, sequences: Sequence[Any], given: Mapping[str, Any], has_b: bool
) -> dict[str, Any]:
    """For what is left to estimate and not `given`. If `has_b`, b is drawn apart from the rest."""
    kernel, marks = index.kernel.family, index.marks.family
    is_omori_law = kernel.is_omori_law and not kernel.is_users_class
    if not (is_omori_law and marks and marks.follows_gutenberg_richter) or index.dimension > 1:
        raise ValueError("priors='aftershocks' needs an ETAS model with one type, as from etas()")
    day = UNITS["day"] / UNITS.get(sequences[0].unit or "day", UNITS["day"])
    laws: dict[str, Any] = {
        "baseline": _background(sequences, day),
        "c": priors.log_normal(-4.02 + math.log(day), 1.42),
        "p": priors.normal(0.13, 1.05),
        "alpha": priors.normal(0.3, 2.1),
        "b": priors.normal(_B_SPREAD, _B),
        "duration": priors.log_normal(math.log(60 / UNITS["day"] * day), 1.2),
    }
    free = {name for name, entry in index.entries.items() if index.free[entry.positions].any()}
    laws = {name: law for name, law in laws.items() if name in free or (name == "b" and has_b)}
    if "scale" in free and not given.keys() & {"scale", "offspring"}:
        laws["offspring"] = _offspring(index, sequences, 365.25 * day, has_b)
    return laws | dict(given)


def _background(sequences: Sequence[Events], day: float) -> priors.Prior:
    """Centred on the Poisson rate that gives the history's share of days without an event.

    Unlike the mean rate, that is hardly raised by earlier sequences.
    """
    days = busy = 0
    for events in sequences:
        ages = np.floor((events.start - events.history) / day)
        days += min(int(ages.max(initial=0)), 365)
        busy += np.unique(ages[(ages > 0) & (ages <= 365)]).size
    if days < 10:
        return priors.log_normal(math.log(0.02 / day), 1.5)
    return priors.log_normal(math.log(-math.log1p(-(busy + 0.5) / (days + 1)) / day), 1.0)


def _offspring(
    index: ParameterIndex, sequences: Sequence[Events], year: float, has_b: bool
) -> JointPrior:
    """Given the rest, the sampled `offspring` is proportional to the offspring within a year."""
    law = index.marks.family
    marks = np.concatenate([marks_of(events, history=False) for events in sequences])
    lowest, width, step = law.support
    width = width if width < np.inf else max(_LARGEST, marks.max(initial=0) + 0.5) - lowest
    shift = lowest - step / 2 - law.reference
    known_b = law.part.b
    if has_b:  # about its posterior mean
        known_b = np.average([known_b, _B], weights=[marks.size, _B_SPREAD**-2])
    names = ["scale", "c", "p", "alpha"] + ["b"] * ("b" in index.entries)
    positions = [int(index.entries[name].positions) for name in names]

    def log_density(theta: Array) -> tuple[float, Array]:
        scale, c, p, alpha, b = [*theta[positions].tolist(), known_b][:5]
        growth = math.log1p(year / c)
        beta = b * math.log(10)
        # The first is a factor of the kernel's mass, and the others of the mean productivity.
        lags, by_lags = _log_exprel((1 - p) * growth)
        up, by_up = _log_exprel((alpha - beta) * width)
        down, by_down = _log_exprel(-beta * width)
        mass = (1 - p) * math.log(c) + math.log(growth) + lags
        offset = math.log(scale / _OFFSPRING) + mass + alpha * shift + up - down
        slopes = [
            1 / scale,
            (1 - p) / c - (1 / growth + (1 - p) * by_lags) * year / (c * (c + year)),
            -math.log(c) - growth * by_lags,
            shift + width * by_up,
            math.log(10) * width * (by_down - by_up),
        ]
        score = offset / (_SPREAD_ABOVE if offset > 0 else _SPREAD_BELOW) ** 2
        gradient = np.zeros(theta.size)
        gradient[positions] = slopes[: len(positions)]
        return -score * offset / 2, -score * gradient

    words = (
        f"such that those within a year are LogNormal(mode {_OFFSPRING}, sigma {_SPREAD_BELOW} "
        f"below and {_SPREAD_ABOVE} above)"
    )
    return JointPrior(priors.Prior(words, lambda x: (-np.log(x).sum(), -1 / x)), log_density)


def _log_exprel(x: float) -> tuple[float, float]:
    """log((eˣ − 1)/x), and its derivative."""
    if abs(x) < 1e-4:
        return x / 2 + x * x / 24, 0.5 + x / 12
    return math.log(math.expm1(x) / x), -1 / math.expm1(-x) - 1 / x
