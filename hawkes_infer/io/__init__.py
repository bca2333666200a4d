"""Readers of files and tables, the bundled data, and saved results."""
