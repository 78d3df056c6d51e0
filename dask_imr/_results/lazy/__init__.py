"""The whole matrix as lazy arrays."""
