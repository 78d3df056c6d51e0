"""``dask-imr ingest``."""

from typing import Any

import click

from .. import flags


@click.command()
@click.argument("source", nargs=-1, required=True)
@flags.source
@flags.output("The folder or URL of the store.", required=True)
@flags.common
def ingest(
    source: tuple[str, ...],
    output: str,
    scheduler: str | None,
    workers: int | None,
    as_json: bool,
    **keywords: Any,
) -> None:
    """Write SOURCE into a store, to fit it more than once.

    SOURCE is files, a folder, a glob or a URL of text, Parquet, xlsx, MatrixMarket, Zarr or
    NetCDF. A table is long if --row, --col or --value is given, and wide otherwise.
    """
    from ..._api.ingest import ingest as write_store
    from ..._store.entries import open_store
    from ..._store.folder import require_writable
    from ..cluster import connected
    from ..destination import destination, side_files
    from ..facts import report, store_facts

    root = destination(output, [*source, *side_files(keywords)], keywords["storage_options"])
    require_writable(root, "store", overwrite=keywords["overwrite"])
    with connected(scheduler, workers) as client:
        write_store(source[0] if len(source) == 1 else source, output, client=client, **keywords)
    report(store_facts(root, open_store(root)), as_json)
