"""Labels and covariates: checked once, then aligned with the matrix."""
