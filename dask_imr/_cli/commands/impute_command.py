"""``dask-imr impute``."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import Any

import click

from .. import flags
from ..similarities import read_similarities, similarity_flag

_OPTIONS = ("clip", "fill_empty", "max_gap", "freq", "flag", "std")
_DELIVERY = ("overwrite", "as_json", "progress")


@click.command()
@click.argument("sources", metavar="DATA|MODEL", nargs=-1, required=True)
@click.option("--data", metavar="PATH", help="For a MODEL: its store or source, if that has moved.")
@click.option("--wide/--long", default=None, help="The form of a table. By default the data's.")
@click.option("--fill-empty", is_flag=True, help="Also fill places of a cube with no entry at all.")
@flags.clip
@flags.span("--max-gap", "Leave longer gaps empty: a number of steps, or a duration such as 6h.")
@flags.span("--freq", "Add the time steps that are absent at this frequency, such as 1h.")
@click.option("--flag", is_flag=True, help="Add NAME_filled, which is 1 where a value was filled.")
@click.option("--std", is_flag=True, help="Add NAME_std, the standard deviation of each value.")
@flags.source
@flags.declared()
@flags.field
@similarity_flag("row")
@similarity_flag("col")
@flags.output("A .zarr, .nc, .csv, .tsv, .parquet or .xlsx path, or - for stdout.", required=True)
@flags.common
def impute(
    sources: tuple[str, ...],
    data: str | None,
    wide: bool | None,
    output: str,
    scheduler: str | None,
    workers: int | None,
    storage_options: Any,
    **given: Any,
) -> None:
    """Fill the gaps in DATA, or in the data of a saved MODEL, and write the result.

    For DATA, the field, the scale and the transform are chosen by validation unless they are
    given. Observed values are kept exactly.
    """
    from ..._api.write import array_frames
    from ..._execution.engine import Engine
    from ..._io.writing.cube_output import cube_format
    from ..._store.folder import stored_kind
    from ..._store.location import Location
    from ..cluster import connected
    from ..destination import destination, files_of, side_files
    from ..frame_output import deliver

    options, delivery = ({name: given.pop(name) for name in it} for it in (_OPTIONS, _DELIVERY))
    keywords = flags.with_field(flags.typed(given))
    if len(sources) == 1 and stored_kind(Location.of(sources[0], storage_options)) == "model":
        inputs, fill = _from_model(sources[0], data, storage_options, options, keywords)
    elif data is not None:
        raise click.UsageError(f"--data goes with a model, and {sources[0]} is not one.")
    else:
        keywords |= {"storage_options": storage_options, "progress": delivery["progress"]}
        inputs = [*sources, *side_files(keywords)]
        fill = _from_data(sources, options, keywords)
    inputs = files_of(inputs, storage_options)
    target = None if output == "-" else destination(output, inputs, storage_options)

    def frames() -> Iterator[Any]:
        with connected(scheduler, workers) as client:
            filled, row, is_wide = fill()
            if hasattr(filled, "data_vars"):  # a table has no place for bounds, or for a static map
                dims = {*max(filled.values(), key=lambda array: array.size).dims}
                filled = filled[[name for name in filled if {*filled[name].dims} == dims]]
            form = is_wide if wide is None else wide
            yield from array_frames(filled, target, row, form, Engine.of(client))

    if target is None or cube_format(target) is None:
        deliver(frames(), target, **delivery)
    elif wide is not None:
        raise click.UsageError("--wide and --long are for tables. Leave them out.")
    else:
        _deliver_cube(lambda: fill()[0], target, connected(scheduler, workers), **delivery)


_Fill = Callable[[], tuple[Any, Any, bool | None]]
"""Gives the filled data, the dims of its rows, and whether a table of it is wide."""


def _from_model(
    path: str, data: str | None, storage_options: Any, options: dict[str, Any], keywords: Any
) -> tuple[list[Any], _Fill]:
    from ..._api.imputing.filling import Filling
    from ..._api.load import load

    if unused := [*keywords, *["freq"] * (options["freq"] is not None)]:
        raise click.UsageError(f"{path} is a fitted model, so {unused[0]}= does not apply to it.")
    filling, result = Filling.of({}, *options.values()), load(path, storage_options=storage_options)
    origin, rows, frame = result._data.origin, result._fitted.axes[0], result._fitted.frame

    def fill() -> tuple[Any, Any, bool]:
        moved = result if data is None else load(path, data=data, storage_options=storage_options)
        filled = filling.of_result(moved)
        is_wide = frame.name is None and not frame.gridded and not filled.extras
        return filled.as_xarray(), [dim for dim in rows.dims if dim in filled.values.dims], is_wide

    return [path, data, origin.store, origin.path], fill


def _from_data(
    sources: tuple[str, ...], options: dict[str, Any], keywords: dict[str, Any]
) -> _Fill:
    from ..._api.imputing.impute import impute as fill_gaps

    def fill() -> tuple[Any, Any, None]:
        read_similarities(sources, keywords)
        source = sources[0] if len(sources) == 1 else sources
        return fill_gaps(source, **options, **keywords), None, None

    return fill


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
        cube = filled()
        write(cube, target.url, client=client, storage_options=target.storage_options, **how)
    names = map(str, cube.data_vars) if hasattr(cube, "data_vars") else [variable_name(cube)]
    sizes = {str(dim): size for dim, size in cube.sizes.items()}
    facts = {"kind": "array", "path": str(target), "variable": ", ".join(names), "sizes": sizes}
    report(facts, as_json)
