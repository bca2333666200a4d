"""Plain text and HTML for people to read."""
