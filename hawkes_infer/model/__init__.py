"""Kernels, baselines, marks and the model that joins them."""
