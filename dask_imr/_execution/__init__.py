"""Running Dask graphs: where tasks run, what stays on the workers and what comes back."""
