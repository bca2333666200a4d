"""The compiled recursion, and the likelihood, intensity and compensator built on it."""
