"""``dask-imr predict``."""

from collections.abc import Iterator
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
def predict(
    model: str,
    pairs: tuple[str, ...],
    output: str,
    overwrite: bool,
    progress: bool | None,
    scheduler: str | None,
    workers: int | None,
    as_json: bool,
    **keywords: Any,
) -> None:
    """Predict the cells that PAIRS lists, in its order.

    PAIRS is files, a folder, a glob or a URL of tables with a column for each dim of MODEL. Any
    other source of fit stands for its observed cells.
    """
    from ..._api.load import load
    from ..._store.location import Location
    from ..cluster import connected
    from ..destination import destination, files_of
    from ..frame_output import deliver

    options = keywords["storage_options"]
    result = load(model, storage_options=options)
    origin = result._data.origin
    inputs = [model, *files_of([origin.store, origin.path, *pairs], options)]
    target = None if output == "-" else destination(output, inputs, options)
    urls = [Location.of(path, options).url for path in pairs]
    source = urls[0] if len(urls) == 1 else urls

    def frames() -> Iterator[Any]:
        with connected(scheduler, workers):
            yield from result.predict(source, frames=True, **keywords)

    deliver(frames(), target, overwrite=overwrite, as_json=as_json, progress=progress)
