"""The search for hyperparameters on held-out entries."""
