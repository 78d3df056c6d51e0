"""The ``dask-imr`` command."""

import click

from .fit import fit
from .impute import impute
from .info import info
from .ingest import ingest
from .predict import predict
from .program import Program

__all__ = ["main"]


@click.group(
    "dask-imr",
    cls=Program,
    commands=[ingest, fit, predict, impute, info],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="dask-imr", message="dask-imr %(version)s")
def main() -> None:
    """Fill in and explain large, partly observed matrices.

    \b
      dask-imr fit ratings.csv --row user --col movie --value rating -o model.zarr
      dask-imr predict model.zarr pairs.csv
    """
