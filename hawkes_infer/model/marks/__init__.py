"""Marks: how much more a large event excites, and how the marks are distributed."""

from hawkes_infer.model.marks.magnitudes import Magnitudes

__all__ = ["Magnitudes"]
