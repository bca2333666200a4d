"""PyMC models to copy and edit."""
