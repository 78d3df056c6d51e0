"""The field: a Gaussian process over the dims of the data, learned from the data itself."""
