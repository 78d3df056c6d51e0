"""Parquet files, with the columns that hive-style folders such as year=2024 add."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from .._store.location import Location
from .cells.label_text import type_labels
from .cells.numbers import Notation
from .decompression import open_raw
from .read_options import ReadOptions

_NULL_KEY = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class RowGroups:
    """The row, col, value and further columns of some row groups, read a batch at a time."""

    file: Location
    groups: tuple[int, ...]
    columns: tuple[str, ...]
    keys: dict[str, Any]
    batch_rows: int
    options: ReadOptions

    def frames(self) -> Iterator[list[pd.Series]]:
        with open_parquet(self.file) as parquet:
            stored = [name for name in self.columns if name in parquet.schema_arrow.names]
            batches = parquet.iter_batches(self.batch_rows, self.groups, stored, use_threads=False)
            for batch in batches if self.groups else [parquet.schema_arrow.empty_table()]:
                row, col, value, *extra = [
                    batch[name].to_pandas(date_as_object=False)
                    if name in stored
                    else pd.Series([self.keys[name]]).repeat(len(batch)).reset_index(drop=True)
                    for name in self.columns
                ]
                yield [row, col, without_sentinels(value, self.options), *extra]


@contextmanager
def open_parquet(file: Location) -> Iterator[pq.ParquetFile]:
    with open_raw(file) as raw:
        try:
            # With a buffer, a huge row group is read page by page.
            yield pq.ParquetFile(raw, buffer_size=1 << 20, pre_buffer=False)
        except (pa.ArrowInvalid, OSError) as error:
            raise ValueError(
                f"{file} is damaged, incomplete or not Parquet ({error}). Write it again."
            ) from error


def stored_names(parquet: pq.ParquetFile) -> list[str]:
    """The columns, without the row numbers that pandas and Dask save beside them."""
    nameless = re.compile(r"__index_level_\d+__|__null_dask_index__")
    return [name for name in parquet.schema_arrow.names if not nameless.fullmatch(name)]


def folder_keys(files: Sequence[Location], options: ReadOptions) -> list[dict[str, Any]]:
    """For each file, the columns that its folders' names hold, typed over all the files."""
    found = [dict(re.findall(r"([^/=]+)=([^/]*)(?=/)", file.url)) for file in files]
    keys: list[dict[str, Any]] = [{} for _ in files]
    for name in found[0]:
        if all(name in texts for texts in found):
            distinct = sorted({texts[name] for texts in found} - {_NULL_KEY})
            labels = type_labels([unquote(text) for text in distinct], options)
            typed = dict(zip(distinct, labels, strict=True))
            for texts, own in zip(found, keys, strict=True):
                own[unquote(name)] = typed.get(texts[name])
    return keys


def split_groups(
    parquet: pq.ParquetFile, columns: Sequence[str], size: int
) -> tuple[list[tuple[int, ...]], int]:
    """Runs of row groups of about `size` bytes when decoded, and the rows in that many bytes."""
    batch_rows = max(size // _row_bytes(parquet, columns), 1)
    runs: list[list[int]] = [[]]
    rows = 0
    for group in range(parquet.num_row_groups):
        more = parquet.metadata.row_group(group).num_rows
        if rows and rows + more > batch_rows:
            runs.append([])
            rows = 0
        if more:
            runs[-1].append(group)
        rows += more
    return [tuple(run) for run in runs], batch_rows


def read_whole(files: Sequence[Location], options: ReadOptions) -> pd.DataFrame:
    """The files as one frame, with the index that pandas saved, if any."""
    frames = []
    for file, keys in zip(files, folder_keys(files, options), strict=True):
        with open_parquet(file) as parquet:
            frame = parquet.read().to_pandas(date_as_object=False)
        added = {name: key for name, key in keys.items() if name not in frame and len(files) > 1}
        frames.append(frame.assign(**added))
    counted = all(is_row_count(frame.index) for frame in frames)
    return pd.concat(frames, ignore_index=counted)


def without_sentinels(values: Any, options: ReadOptions) -> Any:
    """A frame or series with NaN for the numbers that the user says are missing."""
    sentinels = Notation.of(options, ",").sentinels()
    if not sentinels:
        return values
    # A float32 column holds -999.9 rounded.
    return values.mask(values.isin([*sentinels, *np.array(sentinels, np.float32).tolist()]))


def is_row_count(index: pd.Index) -> bool:
    unnamed = index.name in (None, "__null_dask_index__")
    return unnamed and index.equals(pd.RangeIndex(len(index)))


def _row_bytes(parquet: pq.ParquetFile, columns: Sequence[str]) -> int:
    total = 8 * len(columns)
    if not parquet.num_row_groups:
        return total
    group = parquet.metadata.row_group(0)
    for chunk in map(group.column, range(group.num_columns)):
        if chunk.path_in_schema in columns and chunk.physical_type == "BYTE_ARRAY":
            # A dictionary hides how long the texts are, but the extremes hint at it.
            known = chunk.is_stats_set and chunk.statistics.has_min_max
            ends = (chunk.statistics.min_raw, chunk.statistics.max_raw) if known else (bytes(32),)
            total += max(chunk.total_uncompressed_size // max(group.num_rows, 1), *map(len, ends))
    return total
