"""Incomplete Matrix Regression on Dask."""
