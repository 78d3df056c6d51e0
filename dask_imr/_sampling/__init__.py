"""The Gibbs sampler: the posterior of the model, by the solvers' passes with noise added."""
