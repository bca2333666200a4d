"""Random numbers that depend only on a counter, so that loops over them vectorise."""

import numpy as np

from hawkes_infer.support.arrays import Array
from hawkes_infer.support.numerics.vector_math import log_positive
from hawkes_infer.support.runtime.jit import compiled, inlined

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def first_counter(rng: np.random.Generator) -> np.uint64:
    return rng.integers(2**64, dtype=np.uint64)


@inlined
def word(counter: np.uint64) -> np.uint64:
    """SplitMix64."""
    z = counter * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inlined
def uniform(bits: np.uint64) -> float:
    """In (0, 1), from the top 52 bits."""
    mantissa = np.uint64((bits >> np.uint64(12)) | np.uint64(0x3FF0000000000000))
    return mantissa.view(np.float64) - (1.0 - 2.0**-53)


@compiled
def fill_exponentials(counter: np.uint64, out: Array) -> np.uint64:
    """Returns the next unused counter."""
    for i in range(out.size):
        out[i] = -log_positive(uniform(word(counter + np.uint64(i))))
    return counter + np.uint64(out.size)
