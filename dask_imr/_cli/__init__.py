"""The ``dask-imr`` command."""

import click

from .commands.fit_command import fit
from .commands.impute_command import impute
from .commands.info_command import info
from .commands.ingest_command import ingest
from .commands.predict_command import predict
from .commands.sample_command import sample
from .program import Program

__all__ = ["main"]


@click.group(
    "dask-imr",
    cls=Program,
    commands=[ingest, fit, sample, predict, impute, info],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="dask-imr", message="dask-imr %(version)s")
def main() -> None:
    """Fill in and explain large, partly observed matrices.

    \b
      dask-imr fit ratings.csv --row user --col movie --value rating -o model.zarr
      dask-imr predict model.zarr pairs.csv
    """
