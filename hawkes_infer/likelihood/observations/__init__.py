"""Each way of observing events: its list of terms, and any fused form of their sum."""
