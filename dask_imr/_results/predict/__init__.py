"""Predictions for cells, rows and columns that are named by their labels."""
