"""Residuals in time, in bins and on a map, with their tests."""
