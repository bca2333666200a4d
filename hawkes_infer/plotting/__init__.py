"""Arrays in, Matplotlib axes out."""
