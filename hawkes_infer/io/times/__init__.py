"""Find the columns that tell the time, and read them."""
