"""A `Posterior` that the first release pickled holds these classes, but no longer needs them."""

Layout = Slot = type("Unused", (), {})
