"""A square matrix from a file: a wide table with labels on both sides, or MatrixMarket."""

import contextlib
import os
from collections.abc import Iterator, Mapping
from typing import Any

from .._io import ReadOptions, file_kind, read_matrix_market, read_wide, type_labels
from .._io.discovery import find_files
from .._store.location import Location, StorageOptions


@contextlib.contextmanager
def given_matrix(
    source: Any, kind: str, read_options: Mapping[str, Any] | None, storage_options: StorageOptions
) -> Iterator[Any]:
    """The matrix itself, or the one at its path. Errors about the latter name the file."""
    if not isinstance(source, str | os.PathLike):
        if read_options or storage_options:
            raise ValueError(
                f"read_options and storage_options are for a {kind} in a file, but it is given "
                f"as {type(source).__name__}. Leave them out."
            )
        yield source
        return
    if file_kind(source, storage_options) == "matrix_market":
        matrix = read_matrix_market(find_files(source, storage_options))
    else:
        options = ReadOptions.parse(read_options)
        table = read_wide(source, options=options, storage_options=storage_options)
        rows, cols = (type_labels(labels, options) for labels in table.axes)
        matrix = table.set_axis(rows).set_axis(cols, axis="columns")
    try:
        yield matrix
    except (ValueError, TypeError) as error:
        raise ValueError(f"The {kind} in {Location.of(source)} cannot be used: {error}") from error
