"""Cheaper forms of a costly sum, for a search or a chain."""
