"""`impute`: from gappy data to the same kind of thing, filled."""
