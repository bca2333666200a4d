"""Numerical tools."""
