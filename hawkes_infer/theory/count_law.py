"""The distribution of the count, for exponential kernels, from its generating function."""

import numpy as np
from scipy import integrate

from hawkes_infer.data.events import Events
from hawkes_infer.model.capabilities import HOMOGENEOUS
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.part import family
from hawkes_infer.model.setup import Setup
from hawkes_infer.support.arrays import Array, whole_number
from hawkes_infer.support.runtime.memory import require_memory

_ALIASING = 1e-14


def count_distribution(
    model: Hawkes,
    end: float,
    largest: int,
    *,
    initial_intensity: float | None = None,
    history: Events | None = None,
) -> Array:
    """P(N = n) for n = 0 to `largest`, each within about 1e-11, at any branching ratio.

    With t left to run, E z^N = exp(p + Σ nₖβₖ Sₖ qₖ), where Sₖ is the decayed past, p′ = μF,
    qₖ′ = F − βₖqₖ and F = z exp(Σ nₖβₖqₖ) − 1. It is inverted on a circle inside the unit one.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> model = hi.Hawkes(hi.Exponential(branching=2, decay=0.25), baseline=0.5)
    >>> hi.theory.count_distribution(model, 1, 2, initial_intensity=0.75).round(6)
    array([0.486169, 0.279962, 0.132902])
    """
    setup = Setup.of(model, end, history).starting_at(initial_intensity)
    kernel = family(setup.single_kernel("count_distribution"))
    largest = whole_number(largest, "largest", 0)
    if kernel.simulator != "exact" or not HOMOGENEOUS.cover(setup.features):
        raise ValueError(
            "count_distribution needs an Exponential or SumExponential kernel and a constant "
            "baseline; use tail_probability or simulate_counts"
        )
    weights, decays = kernel.flat()
    # The solver keeps some 25 copies of a state with 4 complex numbers for each count and rate.
    needed = 1600 * (1 + decays.size) * largest
    require_memory(needed, f"the probabilities of {largest:,} counts", "lower largest")
    size = 8 * (largest + 1)
    radius = _ALIASING ** (1 / size)
    z = radius * np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)

    def growth(_: float, flat: Array) -> Array:
        # The state is (p, q₁β₁, …), which has no unit.
        scaled = flat.reshape(-1, z.size)[1:]
        excess = z * np.exp(weights @ scaled) - 1
        return np.append(setup.levels[0, 0] * excess, decays[:, None] * (excess - scaled))

    first = np.zeros((1 + decays.size) * z.size, dtype=complex)
    span = 0.0, setup.duration
    solved = integrate.solve_ivp(growth, span, first, "DOP853", span[1:], rtol=1e-13, atol=1e-15)
    last = solved.y.reshape(-1, z.size)
    past = setup.amplitudes @ np.exp(-np.outer(setup.ages, decays))
    generating = np.exp(last[0] + (weights * past) @ last[1:])
    damped = np.fft.irfft(generating, size)[: largest + 1]
    return np.maximum(damped / radius ** np.arange(largest + 1), 0.0)
