"""The two solvers of the objective, and the steps that they share."""
