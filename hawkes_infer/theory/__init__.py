"""Moments and transforms of the count N and the compensator Λ on a window."""

from hawkes_infer.theory.carma import conditional_means
from hawkes_infer.theory.count_law import count_distribution
from hawkes_infer.theory.finite_horizon import laplace_compensator, laplace_count, mean, variance

__all__ = [
    "conditional_means",
    "count_distribution",
    "laplace_compensator",
    "laplace_count",
    "mean",
    "variance",
]
