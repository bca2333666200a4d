"""Starting points for fitting CARMA(p, q). A guess may dip below 0: the search pulls it back."""

import numpy as np

from hawkes_infer.model.part import Guess
from hawkes_infer.model.rational import roots_of
from hawkes_infer.model.scales import DataScales
from hawkes_infer.support.arrays import Array


def extensions(
    p: int, q: int, a: Array, b: Array, scales: DataScales
) -> tuple[Guess, list[list[Guess]]]:
    """The smaller kernel b/a written as a CARMA(p, q), and rows of guesses that extend it."""
    new_poles, new_zeros = p - a.size, q + 1 - b.size
    sizes = [abs(root) for root in roots_of(a)]
    slowest = -max(root.real for root in roots_of(a))
    rates = [rate for rate in scales.rates() if rate > slowest / 1e3]

    def extended(poles: list[complex], zeros: list[float]) -> Guess:
        """Multiply by Π(1 + z/zero)/Π(1 + z/pole), which keeps the branching ratio."""
        denominator = np.convolve(np.append(1.0, a), np.poly(-np.array(poles)).real)[1:]
        numerator = b * denominator[-1] / a[-1]
        for zero in zeros:
            numerator = np.convolve(numerator, [1.0, 1 / zero])
        return Guess(denominator, np.pad(numerator, (0, q + 1 - numerator.size)))

    # A zero cancels a new pole. A pole without one is made so fast that no lag can show it.
    cancelled = [3.0 * max(sizes)] * min(new_poles, new_zeros)
    instant = max(1e10 * max(sizes), 1e3 / scales.shortest)
    unseen = [instant * 2.0**k for k in range(new_poles - len(cancelled))]
    same = extended([*cancelled, *unseen], cancelled)

    rows: list[list[Guess]] = []
    if new_poles == 1 and new_zeros == 1:
        rows = [[extended([r], [ratio * r]) for r in rates] for ratio in (1e-2, 0.3, 1.3)]
    elif new_poles == 1:
        rows = [[extended([rate], []) for rate in rates]]
    elif new_poles == 0 and new_zeros == 1:
        rows = [[extended([], [rate]) for rate in rates if rate > slowest]]
    elif new_poles == 2:
        frequencies = [rate for rate in scales.rates(1.6) if 0.5 < rate / slowest < 300]
        for slowdown in (1.0, 0.3):
            row = []
            for frequency in frequencies:
                pole = complex(1.1 * slowest + 0.2 * frequency, frequency)
                guess = extended([pole, pole.conjugate()], [2 * frequency] * min(new_zeros, 2))
                row.append(_slowed(guess, slowdown))
            rows.append(row)
    return same, rows


def _slowed(guess: Guess, factor: float) -> Guess:
    """The kernel factor × K(factor × t)."""
    assert guess.weights is not None
    p = guess.shape.size
    powers = p - np.arange(guess.weights.size)
    return Guess(guess.shape * factor ** np.arange(1, p + 1), guess.weights * factor**powers)
