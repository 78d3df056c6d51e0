"""``dask-imr predict``."""

from typing import Any

import click

from .. import flags


@click.command()
@click.argument("model")
@click.argument("pairs", nargs=-1, required=True)
@flags.labels
@flags.reading
@click.option(
    "--unknown",
    type=click.Choice(["error", "baseline"]),
    default="error",
    show_default=True,
    help="With baseline, a label that the model lacks is taken as an average one.",
)
@flags.clip
@flags.output("A .csv, .tsv, .parquet or .xlsx file. By default stdout.", default="-")
@flags.common
def predict(**given: Any) -> None:
    """Predict the cells that PAIRS lists, in its order.

    PAIRS is files, a folder, a glob or a URL of tables with a column for each dim of MODEL.
    """
    from .predict_run import predict

    predict(**given)
