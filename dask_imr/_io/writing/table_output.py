"""Writing tables: in one step, a frame at a time, and safe to open in a spreadsheet."""

import bz2
import gzip
import io
import lzma
import os
import re
import shutil
import sys
import tempfile
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ..._store.durability import flush, partial_name
from ..._store.location import Location, PathLike, StorageOptions
from ..._warnings import warn
from ..cells.numbers import is_number
from ..cells.tidying import defuse, tidy_all
from ..parquet import LABELS_FIRST
from .excel_output import FLOAT_LABELS, write_workbook

_NAME = re.compile(r"\.(?:(csv|tsv|txt)(?:\.(gz|bz2|xz|zip))?|(parquet|pq|xlsx))$", re.IGNORECASE)
_COMPRESSORS: dict[str, Any] = {"gz": gzip.open, "bz2": bz2.open, "xz": lzma.open}


def write_table(
    table: pd.DataFrame | Iterable[pd.DataFrame],
    path: PathLike,
    *,
    overwrite: bool = False,
    storage_options: StorageOptions = None,
) -> None:
    """Write frames with the same columns as one table, in the format that the suffix names.

    The index is written as the first column, unless it is of integers and has no name. The path
    "-" writes CSV to standard output.
    """
    frames = _with_labels([table] if isinstance(table, pd.DataFrame) else table)
    if os.fspath(path) == "-":
        _write_text(frames, sys.stdout, ",")
        return
    target = Location.of(path, storage_options)
    if not (suffixes := _NAME.search(target.name)):
        raise ValueError(
            f"Cannot tell the format of {target} from its name. End it in .csv or .tsv (with "
            ".gz, .bz2, .xz or .zip to compress it), .parquet or .xlsx."
        )
    if target.exists() and not (overwrite and target.is_file()):
        remedy = "Pass overwrite=True or choose" if target.is_file() else "It is a folder: choose"
        raise ValueError(f"{target} already exists. {remedy} another path.")
    text, compression, other = (suffix.lower() for suffix in suffixes.groups(""))
    with replacing(target) as file:
        if text:
            with _text_stream(file, compression, Path(target.name).stem) as stream:
                _write_text(frames, stream, "\t" if text == "tsv" else ",")
        elif other == "xlsx":
            write_workbook(frames, file)
        else:
            _write_parquet(frames, file)


def _with_labels(frames: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    names = None
    for frame in frames:
        float_labels = frame.index.dtype.kind == "f"
        if any(name is not None for name in frame.index.names):
            frame = frame.reset_index(allow_duplicates=True)
        elif frame.index.dtype.kind not in "iu" and len(frame):
            frame = frame.reset_index(names=[""] * frame.index.nlevels, allow_duplicates=True)
        own = list(frame.columns.to_flat_index().astype(str))
        if (names := names or own) != own:
            raise ValueError(f"The frames must have the same columns, got {names} and {own}.")
        frame = frame.set_axis(names, axis="columns")
        frame.attrs = {FLOAT_LABELS: float_labels}
        yield frame
    if names is None:
        raise ValueError("There is nothing to write: expected at least one frame.")


@contextmanager
def replacing(target: Location) -> Iterator[IO[bytes]]:
    """A file that takes the target's place only once it is complete."""
    folder = Path(target.url).parent if target.is_local else Path(tempfile.mkdtemp())
    folder.mkdir(parents=True, exist_ok=True)
    partial = folder / partial_name()
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            flush(file.fileno())
        if target.is_local:
            partial.replace(target.url)
        else:
            target.ask(lambda filesystem, path: filesystem.put_file(str(partial), path))
    finally:
        partial.unlink(missing_ok=True)
        if not target.is_local:
            shutil.rmtree(folder)


@contextmanager
def _text_stream(file: Any, compression: str, member: str) -> Iterator[IO[str]]:
    with ExitStack() as stack:
        if compression == "zip":
            archive = stack.enter_context(zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED))
            file = stack.enter_context(archive.open(member, "w", force_zip64=True))
        elif compression:
            file = stack.enter_context(_COMPRESSORS[compression](file, "wb"))
        stream = io.TextIOWrapper(file, "utf-8", newline="")
        stack.callback(stream.detach)  # which flushes it, and leaves the file open
        yield stream


def _write_text(frames: Iterator[pd.DataFrame], stream: IO[str], sep: str) -> None:
    for count, frame in enumerate(frames):
        cells = [_cells(frame.iloc[:, at]) for at in range(frame.shape[1])]
        if frame.attrs[FLOAT_LABELS]:
            cells[0] = [f'"{text}"' for text in cells[0]]
        lines = [_header(frame.columns)] if count == 0 else []
        stream.writelines(sep.join(line) + "\n" for line in chain(lines, zip(*cells, strict=True)))


def _header(names: pd.Index) -> list[str]:
    """Quotes tell labels that are numbers from a first row of values. Integers need none."""
    cells = _cells(pd.Series(names))
    if names[0] and all(text.isdigit() for text in cells if is_number(text)):
        return cells
    return [f'"{text}"' if is_number(text) else text for text in cells]


def _cells(column: pd.Series) -> list[str]:
    texts = pa.array(column.astype(str).mask(column.isna(), ""), pa.string())
    if column.dtype.kind in "iufbM":
        return texts.to_pylist()
    _warn_of_twins(texts)
    # Quotes go round every separator that a spreadsheet might split at, not only ours, since
    # what follows one could be a formula.
    special = re.compile(r'[",;|\t\r\n]|::')
    return [
        '"' + text.replace('"', '""') + '"' if special.search(text) else text
        for text in defuse(texts).to_pylist()
    ]


def _warn_of_twins(texts: pa.Array) -> None:
    distinct = texts.unique()
    read = tidy_all(pc.utf8_trim_whitespace(defuse(distinct))).to_pandas()
    if (twins := read.duplicated(keep=False)).any():
        warn(
            f"The labels {distinct.filter(twins.to_numpy())[:4].to_pylist()} differ only in "
            "spaces or accents, and will be read back as one. Parquet keeps them apart."
        )


def _write_parquet(frames: Iterator[pd.DataFrame], file: IO[bytes]) -> None:
    tables = map(_arrow, frames)
    first = next(tables)
    # An empty frame may not know the types of its columns.
    first = first if len(first) else next((table for table in tables if len(table)), first)
    with pq.ParquetWriter(file, first.schema) as writer:
        for table in chain([first], filter(len, tables)):
            writer.write_table(table.cast(first.schema))


def _arrow(frame: pd.DataFrame) -> pa.Table:
    arrays = []
    for _, column in frame.items():
        try:
            array = pa.array(column)
        except (OverflowError, pa.ArrowInvalid, pa.ArrowTypeError):
            array = pa.array(column.astype(str))  # integers beyond 64 bits, other calendars
        # Each frame may have its own categories.
        arrays.append(array.cast(getattr(array.type, "value_type", array.type)))
    metadata = {LABELS_FIRST: b""} if frame.attrs[FLOAT_LABELS] else None
    return pa.table(arrays, names=list(frame.columns), metadata=metadata)
