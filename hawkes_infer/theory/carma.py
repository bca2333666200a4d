"""Closed forms for kernels with a rational transform, through the closed loop Ã = A + e bᵀ."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from hawkes_infer.data.events import Events
from hawkes_infer.model.hawkes import Hawkes, is_homogeneous
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.part import family
from hawkes_infer.model.rational import rational_terms
from hawkes_infer.model.setup import Setup
from hawkes_infer.support.arrays import Array


class ConditionalMeans(NamedTuple):
    """The mean number of events to come, and the mean of the state X at the end."""

    events: float
    state: Array


def state_space(kernel: Kernel) -> tuple[Array, Array, Array] | None:
    """(Ã, e, b) with K(t) = bᵀe^(At)e, if the kernel has such a form."""
    if (system := family(kernel).state_space()) is None:
        return None
    drift, e, b = system
    return drift + np.outer(e, b), e, b


def rational_covariances(system: tuple[Array, Array, Array], width: float, lags: int) -> Array:
    """The autocovariances of counts at lags 0 to `lags`, over the mean count.

    With ÃΣ + ΣÃᵀ + eeᵀ = 0, the covariance density is rate × bᵀe^(Ãt)(Σb + e). This is a shorter
    route to (41) to (45) of Mercuri, Perchiazzo and Rroji, of which (43) and (45) are misprinted.
    """
    # Time is counted in bins, and the state is rescaled, so that no unit spoils the algebra.
    loop, (sizes, _) = linalg.matrix_balance(system[0] * width, permute=False, separate=True)
    e, b = system[1] / sizes, system[2] * sizes * width
    p = sizes.size
    v = linalg.solve_continuous_lyapunov(loop, -np.outer(e, e)) @ b + e
    # One exponential gives e^Ã and its first two integrals over a bin, with no cancellation.
    augmented = np.eye(3 * p, k=p)
    augmented[:p, :p] = loop
    step, once, twice = linalg.expm(augmented)[:p].reshape(p, 3, p).swapaxes(0, 1)
    columns = (once @ v)[:, None]
    while columns.shape[1] < lags:  # each round doubles the lags
        columns = np.concatenate([columns, step @ columns], axis=1)
        step = step @ step
    return np.append(1 + 2 * b @ twice @ v, b @ once @ columns[:, :lags])


def conditional_means(
    model: Hawkes, end: float, *, history: Events | None = None
) -> ConditionalMeans:
    """For CARMA, E N and E X at `end`, given the history: (16) and (17) of the CARMA paper.

    They hold at any branching ratio.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> model = hi.Hawkes(hi.CARMA(a=[2], b=[1]), baseline=0.5)
    >>> round(hi.theory.conditional_means(model, 6, history=hi.Events([1, 2, 4], end=4)).events, 6)
    2.450313
    """
    setup = Setup.of(model, end, history)
    kernel = setup.single_kernel("conditional_means")
    system, polynomials = state_space(kernel), family(kernel).polynomials
    if not (system and polynomials and is_homogeneous(setup.model)):
        raise ValueError("conditional_means needs CARMA and a constant baseline; use theory.mean")
    loop, e, b = system
    p, baseline = e.size, setup.levels[0, 0]
    # Entry m of X is the past, filtered by zᵐ/a(z).
    past = rational_terms(polynomials[0], p).values_only().after(setup.ages, setup.amplitudes)
    generator = np.zeros((p + 2, p + 2))  # of (X, N, 1)
    generator[:p, :p], generator[p, :p] = loop, b
    generator[: p + 1, -1] = baseline * np.append(e, 1)
    means = linalg.expm(generator * setup.duration) @ np.append(past(np.zeros(1))[0, :, 0], [0, 1])
    return ConditionalMeans(float(means[p]), means[:p])
