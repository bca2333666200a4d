"""The events and evaluation times of all sequences, merged in time order."""
