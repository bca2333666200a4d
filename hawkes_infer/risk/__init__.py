"""Rare bursts, and the queues that Hawkes arrivals cause."""
