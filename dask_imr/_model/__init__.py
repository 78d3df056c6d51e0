"""The model apart from any way of fitting it: its terms, parameters and penalties."""
