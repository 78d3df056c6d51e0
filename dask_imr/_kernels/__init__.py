"""Compiled loops over the entries of one block. They know only NumPy arrays."""
