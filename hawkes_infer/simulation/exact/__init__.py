"""Simulators that draw each event, with no error."""
