"""A model as tables, text and pictures."""
