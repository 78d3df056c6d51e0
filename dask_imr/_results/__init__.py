"""A fitted model with its labels put back on, and all that can be asked of it."""
