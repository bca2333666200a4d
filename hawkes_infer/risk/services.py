"""Service times whose exponential tilts can be drawn exactly."""

import math
import numbers
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from hawkes_infer.support.arrays import positive_number
from hawkes_infer.support.runtime.jit import compiled

_HEAVY = ("lognorm", "pareto", "lomax", "fisk", "burr", "burr12", "invgamma", "halfcauchy", "levy")


class Service(NamedTuple):
    """shift + Gamma(shape, scale) if `shape` is positive; otherwise shift + Uniform(0, scale)."""

    shift: float
    shape: float
    scale: float

    @classmethod
    def of(cls, service: Any) -> "Service":
        if isinstance(service, numbers.Real):
            return cls(positive_number(service, "a constant service time"), 0.0, 0.0)
        name, low, mean = described(service)
        if name in ("expon", "gamma", "erlang", "chi2"):
            scale = float(service.var()) / (mean - low)
            return cls(low, (mean - low) / scale, scale)
        if name == "uniform":
            return cls(low, 0.0, 2 * (mean - low))
        why = "has a heavy tail, so no exact method" if name in _HEAVY else "is not supported"
        raise ValueError(
            f"the service law {name} {why}; use expon, gamma, uniform or a constant, or "
            "method='forward'"
        )

    @property
    def mean(self) -> float:
        return self.shift + self.scale * (self.shape or 0.5)

    def cumulant(self, theta: float) -> float:
        """log E e^(θV)."""
        if self.shape:
            spread = theta * self.scale
            return theta * self.shift - self.shape * math.log1p(-spread) if spread < 1 else math.inf
        return theta * (self.shift + self.scale) + math.log(special.exprel(-theta * self.scale))


def described(service: Any) -> tuple[str, float, float]:
    """A frozen SciPy distribution's name, lowest value and mean."""
    if not hasattr(service, "dist"):
        raise TypeError(
            "service must be a frozen SciPy distribution such as scipy.stats.expon(scale=0.3), or "
            f"a number for a constant time; got {type(service).__name__}"
        )
    low, mean = float(service.support()[0]), float(service.mean())
    if not low >= 0:
        raise ValueError(f"service times must not be negative, and this law starts at {low}")
    return service.dist.name, low, mean


@compiled
def draw_service(rng: np.random.Generator, service: Service, theta: float) -> float:
    """From the law tilted by e^(θV)."""
    if service.shape:
        return service.shift + rng.standard_gamma(service.shape) / (1 / service.scale - theta)
    if theta * service.scale == 0:
        return service.shift + service.scale * rng.random()
    below_top = -math.log1p(rng.random() * math.expm1(-theta * service.scale)) / theta
    return service.shift + service.scale - below_top
