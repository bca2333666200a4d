"""Simulators, one module for each algorithm."""
