"""What the other columns of a table mean, and which rows to keep."""
