"""Space: where offspring fall, how many of them lie in the region, and the background's map."""
