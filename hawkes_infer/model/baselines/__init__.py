"""The background rate: how often events come of their own accord."""

from hawkes_infer.model.baselines.families import Constant, Periodic, Piecewise, Profile

__all__ = ["Constant", "Periodic", "Piecewise", "Profile"]
