"""What estimators return: fits, posteriors and their uncertainty."""
