"""The terms that add up to a log-likelihood."""
