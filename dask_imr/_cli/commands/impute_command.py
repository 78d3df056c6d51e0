"""``dask-imr impute``."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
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
def impute(
    model: str,
    data: str | None,
    wide: bool | None,
    fill_empty: bool,
    clip: Any,
    output: str,
    scheduler: str | None,
    workers: int | None,
    storage_options: Any,
    **delivery: Any,
) -> None:
    """Write the data of MODEL with its gaps filled.

    Observed values are kept exactly.
    """
    from ..._api.load import load
    from ..._api.write import array_frames
    from ..._execution.engine import Engine
    from ..._io.writing.cube_output import cube_format
    from ..._results.method_options import check_clip
    from ..cluster import connected
    from ..destination import destination, files_of
    from ..frame_output import deliver

    check_clip(clip)
    result = load(model, storage_options=storage_options)
    origin, (rows, cols), frame = result._data.origin, result._fitted.axes, result._fitted.frame
    inputs = [model, *files_of([data, origin.store, origin.path], storage_options)]
    target = None if output == "-" else destination(output, inputs, storage_options)

    def filled() -> Any:
        moved = result if data is None else load(model, data=data, storage_options=storage_options)
        return moved.impute(clip, fill_empty)

    def frames() -> Iterator[Any]:
        as_wide = frame.name is None and not frame.gridded if wide is None else wide
        with connected(scheduler, workers) as client:
            array = filled().transpose(*rows.dims, *cols.dims, ..., missing_dims="ignore")
            row = [dim for dim in rows.dims if dim in array.dims]
            yield from array_frames(array, target, row, as_wide, Engine.of(client))

    if target is None or cube_format(target) is None:
        deliver(frames(), target, **delivery)
    elif wide is not None:
        raise click.UsageError("--wide and --long are for tables. Leave them out.")
    else:
        _deliver_cube(filled, target, connected(scheduler, workers), **delivery)


def _deliver_cube(
    filled: Callable[[], Any],
    target: Any,
    cluster: AbstractContextManager,
    *,
    as_json: bool,
    **how: Any,
) -> None:
    from ..._api.write import write
    from ..._io.cf.writable import variable_name
    from ..._io.writing.cube_output import check_cube
    from ..facts import report

    check_cube(target, overwrite=how["overwrite"])
    with cluster as client:
        array = filled()
        write(array, target.url, client=client, storage_options=target.storage_options, **how)
    sizes = {str(dim): size for dim, size in array.sizes.items()}
    facts = {"kind": "array", "path": str(target), "variable": variable_name(array), "sizes": sizes}
    report(facts, as_json)
