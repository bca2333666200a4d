"""The sentences that tell a reader what limits a result."""
