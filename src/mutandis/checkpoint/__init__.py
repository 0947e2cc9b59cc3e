"""Stored runs: state as data, the file, its lock, and migrations from older formats."""
