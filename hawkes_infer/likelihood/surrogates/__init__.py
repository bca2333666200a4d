"""Cheaper likelihoods that stand in for a costly one in a search or a chain."""
