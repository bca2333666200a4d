"""Elementary functions as branch-free polynomials, which LLVM vectorises where libm's stay scalar.

Each but the short ones is good to about two units in the last place.
"""

import math
from typing import Any

import numba.extending
import numpy as np

from hawkes_infer.support.arrays import Array
from hawkes_infer.support.numerics.lanes import (
    WIDTH,
    floor,
    if_less,
    load,
    low_bits_as_exponent,
    store,
)
from hawkes_infer.support.runtime.jit import inlined, reduction

# Constants split in two, so that a whole multiple of the first part is exact.
_LN2_HIGH = round(math.log(2) * 2**32) / 2**32
_LN2_LOW = -4.2009150726810846e-11
_PI_HIGH = math.pi
_PI_LOW = 1.2246467991473532e-16
LOG2_E = 1 / math.log(2)
# Adding this rounds to a whole number, and leaves its biased exponent in the low bits.
_ROUNDER = 1.5 * 2.0**52 + 1023
UNDERFLOW = 708.0
_MANTISSA = 2**52 - 1
_ONE = 1023 << 52
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_SMALLEST_NORMAL = 1 << 52
_INFINITY = 2047 << 52

_EXP = tuple(1 / math.factorial(n) for n in range(13))
_CUBIC_EXP, _SEXTIC_EXP = _EXP[3::-1], _EXP[6::-1]
_EXP2 = tuple(math.log(2) ** n / math.factorial(n) for n in range(13))
_ATANH = tuple(2 / (2 * n + 1) for n in range(9, -1, -1))
_LOG2_SERIES = tuple(2 * LOG2_E / (2 * n + 1) for n in range(6))
_TWO_TO_52 = (1023 + 52) << 52
_COS = tuple((-1) ** n / math.factorial(2 * n) for n in range(10, -1, -1))
_SIN = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(10, -1, -1))


@inlined
def _horner(coefficients: tuple[float, ...], x: Any) -> Any:
    total = coefficients[0] * x + coefficients[1]
    for n in range(2, len(coefficients)):
        total = total * x + coefficients[n]
    return total


@inlined
def _near_one(c: tuple[float, ...], x: Any) -> Any:
    """1 + c[1] x + … + c[12] x¹² by Estrin's scheme, whose short chains keep the processor busy."""
    x2 = x * x
    x4 = x2 * x2
    low = (c[1] + c[2] * x) + (c[3] + c[4] * x) * x2
    middle = (c[5] + c[6] * x) + (c[7] + c[8] * x) * x2
    high = (c[9] + c[10] * x) + (c[11] + c[12] * x) * x2
    return 1.0 + x * (low + (middle + high * x4) * x4)


@inlined
def exp_negative(x: float) -> float:
    """e^(−x) for x ≥ 0, and exactly 0 where that would underflow."""
    y = -min(x, UNDERFLOW)
    n = np.floor(y * LOG2_E + 0.5)
    remainder = (y - n * _LN2_HIGH) - n * _LN2_LOW
    return _near_one(_EXP, remainder) * low_bits_as_exponent(n + _ROUNDER) if x < UNDERFLOW else 0.0


@inlined
def halved(times: Any) -> Any:
    """2^(−times), for a float or lanes ≥ 0. Cheaper than `exp_negative`; underflows alike."""
    rounded = _ROUNDER - times
    power = _near_one(_EXP2, (_ROUNDER - rounded) - times) * low_bits_as_exponent(rounded)
    return if_less(times, UNDERFLOW * LOG2_E, power, 0.0)


@inlined
def log_positive(x: float) -> float:
    """log x for a positive normal x, as n log 2 + 2 atanh((m − 1)/(m + 1)) with m near 1."""
    bits = np.float64(x).view(np.int64)
    n = (bits - _ROOT_HALF) >> 52
    m = np.int64(bits - (n << 52)).view(np.float64)
    s = (m - 1.0) / (m + 1.0)
    return np.int32(n) * math.log(2.0) + s * _horner(_ATANH, s * s)


@inlined
def short_log2(x: float) -> tuple[float, float]:
    """log₂ x to 2e-11, and 1/x, for 1 ≤ x < 1e300. They share one division."""
    bits, c = np.float64(x).view(np.uint64), _LOG2_SERIES
    n = (bits - np.uint64(_ROOT_HALF)) >> np.uint64(52)
    m = np.uint64(bits - (n << np.uint64(52))).view(np.float64)
    inverse = 1.0 / ((m + 1.0) * x)
    s = (m - 1.0) * x * inverse
    s2 = s * s
    series = (c[0] + c[1] * s2) + ((c[2] + c[3] * s2) + (c[4] + c[5] * s2) * (s2 * s2)) * (s2 * s2)
    whole = np.uint64(n | np.uint64(_TWO_TO_52)).view(np.float64) - 2.0**52
    return whole + s * series, (m + 1.0) * inverse


@inlined
def short_halved(times: float) -> float:
    """2^(−times) to 3e-10, for times ≥ 0; but never below 2^(−1000)."""
    times, c = min(times, 1000.0), _EXP2
    rounded = _ROUNDER - times
    x = (_ROUNDER - rounded) - times
    x2 = x * x
    low = (c[1] + c[2] * x) + (c[3] + c[4] * x) * x2
    high = (c[5] + c[6] * x) + (c[7] + c[8] * x) * x2
    return (1.0 + x * (low + high * (x2 * x2))) * low_bits_as_exponent(rounded)


@inlined
def cos_sin(x: Any) -> tuple[Any, Any]:
    """Of a float or of lanes."""
    n = floor(x * (1 / math.pi) + 0.5)
    remainder = (x - n * _PI_HIGH) - n * _PI_LOW
    remainder = if_less(remainder, -2.0, -2.0, if_less(remainder, 2.0, remainder, 2.0))
    sign = 1.0 - 4.0 * (0.5 * n - floor(0.5 * n))
    square = remainder * remainder
    return sign * _horner(_COS, square), sign * remainder * _horner(_SIN, square)


def decay(rate: Any, lag: Any) -> Any:
    """e^(−rate × lag), for a float or lanes, and a rate whose real part is not negative."""
    return np.exp(-rate * lag)


def _compile_decay(rate: Any, lag: Any) -> Any:
    def real(rate: Any, lag: Any) -> Any:
        return halved(rate * LOG2_E * lag)

    def oscillating(rate: Any, lag: Any) -> Any:
        size = halved(rate.real * LOG2_E * lag)
        if rate.imag == 0:
            return complex(size, 0.0 * size)
        cosine, sine = cos_sin(-rate.imag * lag)
        return complex(size * cosine, size * sine)

    return oscillating if isinstance(rate, numba.types.Complex) else real


numba.extending.overload(decay, jit_options={"forceinline": True}, strict=False)(_compile_decay)


@inlined
def decays(rate: Any, lags: Array, count: int, longest: float, out: Array, row: int) -> None:
    """Store the lanes e^(−rate × lags[:count]) in out[row], by a short series if all are near 1."""
    first = row * out.shape[1]
    reach = (abs(rate.real) + abs(rate.imag)) * longest
    # In either series, the first term left out is below 5e-18.
    if reach < 1e-4:
        for i in range(0, count, WIDTH):
            store(out, first + i, _horner(_CUBIC_EXP, load(lags, i) * -rate))
    elif reach < 1e-2:
        for i in range(0, count, WIDTH):
            store(out, first + i, _horner(_SEXTIC_EXP, load(lags, i) * -rate))
    else:
        for i in range(0, count, WIDTH):
            store(out, first + i, decay(rate, load(lags, i)))


@reduction
def sum_of_logs(values: Array) -> float:
    """Σ log x over at most 1000 values, or −inf unless all are positive and finite.

    Exponents are added and mantissas multiplied, so one logarithm serves and nothing overflows.
    """
    bits = values.view(np.int64)
    exponents, mantissas, lowest, highest = 0, 1.0, _ONE, _ONE
    for i in range(bits.size):
        word = bits[i]
        lowest, highest = min(lowest, word), max(highest, word)
        exponents += word >> 52
        mantissas *= np.int64((word & _MANTISSA) | _ONE).view(np.float64)
    if lowest < _SMALLEST_NORMAL or highest >= _INFINITY:
        return -np.inf
    return math.log(mantissas) + (exponents - 1023 * bits.size) * math.log(2.0)


@reduction
def add_products(rows: Array, chosen: Array, first: int, factors: Array, totals: Array) -> None:
    """totals[r] += Σᵢ rows[r, first + i] × factors[i], for four of the `chosen` rows at a time."""
    last = chosen.size - 1
    for k in range(0, chosen.size, 4):
        r0, r1 = np.uint64(chosen[k]), np.uint64(chosen[min(k + 1, last)])
        r2, r3 = np.uint64(chosen[min(k + 2, last)]), np.uint64(chosen[min(k + 3, last)])
        t0 = t1 = t2 = t3 = 0.0
        for i in range(factors.size):
            point, factor = np.uint64(first + i), factors[i]
            t0, t1 = t0 + rows[r0, point] * factor, t1 + rows[r1, point] * factor
            t2, t3 = t2 + rows[r2, point] * factor, t3 + rows[r3, point] * factor
        for offset, total in enumerate((t0, t1, t2, t3)):
            if k + offset <= last:
                totals[chosen[k + offset]] += total
