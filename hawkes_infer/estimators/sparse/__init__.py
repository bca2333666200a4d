"""Choose which links between types exist."""
