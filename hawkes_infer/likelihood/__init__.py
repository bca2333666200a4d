"""Three steps: features (sums over the past), the intensity, and the law of what is observed."""
