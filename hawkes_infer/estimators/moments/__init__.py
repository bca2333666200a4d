"""Estimators for counts in equal bins."""
