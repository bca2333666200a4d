"""Small tools with no knowledge of Hawkes processes."""
