"""Whether a fitted model is any good, and which of several is best."""
