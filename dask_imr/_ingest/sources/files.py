"""Sources that are paths: tables and MatrixMarket here, Zarr and NetCDF in `cube_files`."""

import functools
import os
from dataclasses import replace
from typing import Any

import pandas as pd
from distributed.system import MEMORY_LIMIT

from ... import _io
from ..._io.decompression import compression_of, open_raw
from ..._io.discovery import find_files
from ..._io.parquet import open_parquet
from ..._io.tables.long_file import TextRows
from ..._store.location import Location, StorageOptions
from .. import sizes
from ..recipe import Recipe, as_names, is_path, is_paths
from ..side_inputs import SideInputs, may_be_path
from ..source import Source
from .cube_files import open_netcdf, open_zarr
from .long import LongReader, long_source
from .long_columns import Columns
from .text_types import TextTypes
from .wide import LONG_COLUMNS, open_array, open_wide
from .wide_axes import IF_LONG

_NO_TABLES = ("zarr", "netcdf", "matrix_market")
_LINE_BYTES = 12  # a short line of a long table in text
_COMPRESSION = 5
_FRAME_BYTES = 24  # of an entry in a DataFrame


def open_files(paths: Any, recipe: Recipe) -> Source:
    kind = _io.file_kind(paths, recipe.storage_options)
    if kind in _NO_TABLES:
        recipe.refuse_read_options(f"a {kind} source")
    if kind == "zarr":
        return open_zarr(paths, recipe)
    files = find_files(paths, recipe.storage_options)
    if kind == "netcdf":
        return open_netcdf(files, recipe)
    if kind == "matrix_market":
        recipe.refuse("a MatrixMarket file", "row", "col", "value")
        return open_array(_io.read_matrix_market(files), recipe)
    return (_open_long if recipe.names_anything else _open_wide)(files, kind, recipe)


def takes_read_options(source: Any, options: StorageOptions) -> bool:
    """Whether the source is a table in a file."""
    return is_paths(source) and _io.file_kind(source, options) not in _NO_TABLES


def check_chosen(source: Any, recipe: Recipe) -> None:
    """Refuse a column that the read options choose or drop, if none of the tables has it."""
    options = recipe.parse_options()
    if not options.columns and not options.drop_columns:
        return
    given = map(recipe.covariates, (0, 1))
    tables = [path for path in given if is_path(path) and may_be_path(os.fspath(path), recipe)]
    if not recipe.names_anything and takes_read_options(source, recipe.storage_options):
        tables.append(source)
    _io.check_chosen_columns(tables, options, recipe.storage_options)


def _open_long(files: list[Location], kind: str, recipe: Recipe) -> Source:
    options = recipe.parse_options()
    may_name = any(isinstance(recipe.covariates(side), str | list | tuple) for side in (0, 1))
    names = _io.column_names(files, options=options) if may_name else []
    named = SideInputs.of(recipe, 0, names).names, SideInputs.of(recipe, 1, names).names
    rows, cols = (as_names(names) or (None,) for names in (recipe.row, recipe.col))
    extra: list[Any] = list(dict.fromkeys([*rows[1:], *cols[1:], *named[0], *named[1]]))
    split = functools.partial(
        _io.long_parts, files, rows[0], cols[0], recipe.value, extra=extra, options=options
    )
    parts = split()  # which checks the header of every file

    def whole(_: Any) -> pd.DataFrame:
        tables = [part.read() for part in parts]
        # An empty table may have other dtypes, which would spread to the rest.
        return pd.concat([table for table in tables if len(table)] or tables, ignore_index=True)

    first = parts[0]
    further = dict(zip(extra, first.extra, strict=True))
    ids = (first.row, *map(further.get, rows[1:])), (first.col, *map(further.get, cols[1:]))
    if len({*ids[0], *ids[1], first.value}) <= len(rows + cols):
        raise ValueError(f"row, col and value must name different columns, got {ids}.")
    reader = LongReader(
        recipe,
        Columns(ids, first.value, named, recipe.dtype),
        whole,
        parts=lambda entries: split(part_bytes=entries * _FRAME_BYTES),
        options=options,
        text=TextTypes(options, first.rows.notation) if isinstance(first.rows, TextRows) else None,
    )
    source = long_source(reader, _count_lines(files, kind, sizes.CLIENT_ENTRIES))
    return replace(source, location=files[0])


def _open_wide(files: list[Location], kind: str, recipe: Recipe) -> Source:
    options = recipe.parse_options()
    most = MEMORY_LIMIT // 100
    count = _count_lines(files, kind, most)
    # Say so now, rather than after reading a long table of a billion lines.
    if count > most or (
        count > sizes.CLIENT_ENTRIES
        and len(_io.column_names(files, options=options)) in LONG_COLUMNS
    ):
        raise ValueError(
            f"{files[0]} is too large to be read whole as a wide table.{IF_LONG} If it is "
            "wide, pass it as a Dask DataFrame."
        )
    table = _io.read_wide(files, options=options, repeats=recipe.duplicates != "error")
    return open_wide(table, recipe, options)


def _count_lines(files: list[Location], kind: str, enough: int) -> int:
    """About how many lines of a long table the files hold. Counting stops at `enough`."""
    count = 0
    for file in files:
        if kind == "parquet":
            with open_parquet(file) as parquet:
                count += parquet.metadata.num_rows
        else:
            with open_raw(file) as raw:
                factor = _COMPRESSION if compression_of(raw) else 1
                count += raw.seek(0, 2) * factor // _LINE_BYTES
        if count > enough:
            break
    return count
