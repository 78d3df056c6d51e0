"""The loops that one task runs over the entries of a block."""
