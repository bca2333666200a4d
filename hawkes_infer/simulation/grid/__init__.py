"""Simulators that draw counts on a grid of times, at a cost by steps."""
