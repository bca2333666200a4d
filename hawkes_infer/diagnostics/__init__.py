"""What the data say against a model, as tests and as notes."""
