"""Events and counts, as values."""
