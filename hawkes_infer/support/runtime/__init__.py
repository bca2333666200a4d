"""Compiling, threads, memory, warnings and files."""
