"""Posteriors: by `sample`, or in the user's own PyMC model."""
