"""The likelihood of a kernel of many bumps, with a penalty on each link's roughness.

The penalty is on the logarithms of the weights, so the coordinates y are those logarithms.
"""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from hawkes_infer.likelihood.interface import Likelihood
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.model.roughness import Roughness
from hawkes_infer.model.transform import RangeTransforms
from hawkes_infer.optimise.blocks import Blocks, Covariance
from hawkes_infer.optimise.likelihood_problem import LikelihoodProblem
from hawkes_infer.support.arrays import Array

_FIRST_STRENGTH = 30.0
_LOWEST_LOGARITHM = -600.0


def is_smoothed(index: ParameterIndex) -> bool:
    """Whether the kernel has bumps to estimate."""
    kernel, weights, _ = index.kernel
    if kernel.knots is None or not index.free[weights].any():
        return False
    if not index.free[weights[:, index.links]].all():
        raise ValueError(
            f"{kernel.title} does not support fixing only some of its bumps; use mask= for whole "
            "links"
        )
    return True


class SmoothProblem(LikelihoodProblem):
    """`strengths` has a row of λ for each link, in the order of `pairs`."""

    def __init__(self, likelihood: Likelihood, *options: Any) -> None:
        super().__init__(likelihood, *options)
        index = self.index
        self.roughness = Roughness(index.kernel.family.knots)
        self.pairs = np.argwhere(index.links)
        self.bumps = index.kernel.weights[:, index.links].T
        self.strengths = np.full((len(self.pairs), self.bumps.shape[1] - 2), _FIRST_STRENGTH)
        units = self.transform.by_group(lambda group: group.kind.unit(self.scales))
        self.logarithms = RangeTransforms(self.transform.support(), units=units)
        self.limits = np.array(list(map(self.logarithms.point, self.transform.limits())))
        self.limits[0, self.transform.is_weight] = _LOWEST_LOGARITHM

    def on(self, likelihood: Likelihood) -> Self:
        other = super().on(likelihood)
        other.strengths = self.strengths.copy()
        return other

    def _links(self) -> Iterator[tuple[int, Array, Array]]:
        """Each link's target, the positions of its bumps in θ, and its strengths."""
        return zip(self.pairs[:, 0], self.bumps, self.strengths, strict=True)

    def _at(self, theta: Array, y: Array) -> tuple[Array, Array]:
        """θ with the free entries of y, and its slopes in them."""
        theta, slopes = theta.copy(), np.zeros(theta.size)
        theta[self.free], slopes[self.free] = self.logarithms.values(y[self.free])
        return theta, slopes

    def _covariance(self, information: Blocks, y: Array, slopes: Array, extra: Array) -> Covariance:
        """In y, with the penalty's curvature, and `extra` on the Hessian's diagonal."""
        hessian = information.scaled(slopes)
        hessian.add_diagonal(extra + 1e-8)
        for target, bumps, strength in self._links():
            hessian.add(target, bumps, self.roughness.curvature(y[bumps], strength))
        return Covariance(hessian, y.size)

    def _coordinates(self, theta: Array) -> Array:
        y = np.zeros(theta.size)
        y[self.free] = np.clip(self.logarithms.point(theta[self.free]), *self.limits)
        return y

    def _information(self, theta: Array) -> Blocks:
        return Blocks.of(self.likelihood.information(theta), self.index, self.index.free)

    def errors(self, theta: Array) -> tuple[Covariance, float]:
        """θ's covariance with the penalty as a prior, and the effective number of parameters."""
        y = self._coordinates(theta)
        slopes = self._at(theta, y)[1]
        covariance = self._covariance(self._information(theta), y, slopes, 0 * y)
        taken = sum(
            np.sum(covariance.among(bumps, [target]) * self.roughness.curvature(y[bumps], strength))
            for target, bumps, strength in self._links()
        )
        return covariance.scaled(slopes), float(self.free.size - taken)
