"""Ways to compute the sums over the past."""
