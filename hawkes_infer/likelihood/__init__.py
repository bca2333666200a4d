"""From a timeline to features, to predictors, to the terms whose sum is a log-likelihood."""
