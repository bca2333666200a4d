"""How sure a result is: the interface in `base`, and its forms for a fit and for a posterior."""

from hawkes_infer.results.uncertainty.curvature import curvature_errors as uncertainty

__all__ = ["uncertainty"]
