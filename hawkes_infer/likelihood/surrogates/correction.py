"""What makes a stand-in's value and gradient exact at one θ, block by block."""

import numpy as np

from hawkes_infer.support.arrays import Array

_LARGEST_CORRECTION = 5.0  # of a block's log-likelihood, beyond that at the anchor


class Correction:
    """`exact` and `stand_in` are the blocks' values and their Jacobian at the `anchor`.

    The logarithm of a noisy sum is too low, the more so the further θ moves. A quadratic term takes
    that out, whose `hessian` is the stand-in's information less the exact one. Far from the anchor,
    where it would mean nothing, the correction levels off.
    """

    def __init__(
        self,
        anchor: Array,
        lows: Array,
        exact: tuple[Array, Array],
        stand_in: tuple[Array, Array],
        hessian: Array,
    ) -> None:
        self.anchor = anchor
        self.room = np.where(anchor > lows, anchor - lows, np.inf)
        self.offsets = np.nan_to_num(exact[0] - stand_in[0], neginf=0.0, posinf=0.0)
        self.slopes = exact[1] - stand_in[1]
        self.hessian = hessian

    def __call__(self, theta: Array) -> tuple[Array, Array]:
        """By block, and its Jacobian."""
        # For a parameter with a lower end, the step is about its room times the log of their ratio.
        shrinkage = 1 / (1 + (theta - self.anchor) / (2 * self.room))
        step = (theta - self.anchor) * shrinkage
        quadratic_slopes = self.hessian @ step / self.offsets.size
        level = np.tanh((self.slopes + quadratic_slopes / 2) @ step / _LARGEST_CORRECTION)
        jacobian = (1 - level**2)[:, None] * (self.slopes + quadratic_slopes) * shrinkage**2
        return self.offsets + _LARGEST_CORRECTION * level, jacobian
