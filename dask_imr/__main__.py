"""``python -m dask_imr`` is the ``dask-imr`` command."""

from ._cli import main

if __name__ == "__main__":
    main(prog_name="dask-imr")
