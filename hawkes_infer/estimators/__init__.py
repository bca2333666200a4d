"""From a model and its data to a result, with a package for each method."""
