"""``dask-imr impute``."""

from typing import Any

import click

from .. import flags


@click.command()
@click.argument("model")
@click.option("--data", metavar="PATH", help="The store or source of the fit, if it has moved.")
@click.option("--wide/--long", default=None, help="The form of a table. By default the data's.")
@click.option("--fill-empty", is_flag=True, help="Also fill places of a cube with no entry at all.")
@flags.clip
@flags.output("A .zarr, .nc, .csv, .tsv, .parquet or .xlsx path, or - for stdout.", required=True)
@flags.common
def impute(**given: Any) -> None:
    """Write the data of MODEL with its gaps filled.

    Observed values are kept exactly.
    """
    from .impute_run import impute

    impute(**given)
