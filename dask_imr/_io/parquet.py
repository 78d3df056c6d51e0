"""Parquet files, with the columns that hive-style folders such as year=2024 add."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from .._limits import check_columns, check_memory
from .._store import urls
from .._store.errors import ACCESS_ERRORS
from .._store.location import Location
from .cells.label_text import type_labels
from .cells.numbers import Notation
from .decompression import open_raw
from .read_options import ReadOptions

LABELS_FIRST = b"dask_imr.labels_first"
"""A key of a file's metadata. Nothing else tells labels that are floats from values."""
_CELL_BYTES = 24  # in Arrow, in pandas and in the matrix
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
    valued: bool = True

    def frames(self) -> Iterator[list[pd.Series]]:
        with open_parquet(self.file) as parquet:
            stored = [name for name in self.columns if name in parquet.schema_arrow.names]
            batches = parquet.iter_batches(self.batch_rows, self.groups, stored, use_threads=False)
            for batch in batches if self.groups else [parquet.schema_arrow.empty_table()]:
                yield [
                    self._column(batch, at, name in stored) for at, name in enumerate(self.columns)
                ]

    def _column(self, batch: pa.RecordBatch, at: int, stored: bool) -> pd.Series:
        name, is_value = self.columns[at], self.valued and at == 2
        if stored:
            array = _without_decimals(batch[name], whole=False) if is_value else batch[name]
            column = array.to_pandas(date_as_object=False)
        else:
            column = pd.Series([self.keys[name]]).repeat(len(batch)).reset_index(drop=True)
        return without_sentinels(column, self.options) if is_value else column


@contextmanager
def open_parquet(file: Location) -> Iterator[pq.ParquetFile]:
    with open_raw(file) as raw:
        try:
            # With a buffer, a huge row group is read page by page.
            opened = partial(pq.ParquetFile, raw, buffer_size=1 << 20, pre_buffer=False)
            parquet = opened()
            check_columns(parquet.metadata.num_columns, file)
            if stamps := [leaf.path for leaf in parquet.schema if leaf.physical_type == "INT96"]:
                coarse = opened(metadata=parquet.metadata, coerce_int96_timestamp_unit="us")
                parquet = parquet if _need_nanoseconds(parquet, coarse, stamps) else coarse
            yield parquet
        except ACCESS_ERRORS:
            raise
        except (pa.ArrowInvalid, OSError) as error:
            raise ValueError(
                f"{file} is damaged, incomplete or not Parquet ({error}). Write it again."
            ) from error


def _need_nanoseconds(fine: pq.ParquetFile, coarse: pq.ParquetFile, stamps: list[str]) -> bool:
    """Whether Spark's and Impala's old timestamps can and must be read in nanoseconds.

    Those wrap round outside the years 1677 to 2262, which microseconds do not.
    """

    def counts(parquet: pq.ParquetFile) -> Iterator[np.ndarray]:
        for batch in parquet.iter_batches(1 << 16, columns=stamps, use_threads=False):
            for column in batch.columns:
                if pa.types.is_timestamp(column.type):
                    yield column.drop_null().cast(pa.int64()).to_numpy()

    def fit(nano: np.ndarray, micro: np.ndarray) -> bool:
        return np.array_equal(nano // 1000, micro)

    sample = islice(zip(counts(fine), counts(coarse), strict=True), len(stamps))
    finer = any((nano % 1000).any() and fit(nano, micro) for nano, micro in sample)
    return finer and all(map(fit, counts(fine), counts(coarse)))


def _without_decimals(array: Any, whole: bool) -> Any:
    """Decimals as the nearest floats, or as integers if they may and can be `whole`."""
    if not pa.types.is_decimal(array.type):
        return array
    if whole and array.type.scale == 0 and not array.null_count:
        with suppress(pa.ArrowInvalid):
            return array.cast(pa.int64())
        return array  # ids of more than 64 bits
    # Arrow's direct cast may miss the nearest float.
    return array.cast(pa.string()).cast(pa.float64())


def stored_names(parquet: pq.ParquetFile) -> list[str]:
    """The columns, without the row numbers that pandas and Dask save beside them."""
    nameless = re.compile(r"__index_level_\d+__|__null_dask_index__")
    return [name for name in parquet.schema_arrow.names if not nameless.fullmatch(name)]


def folder_keys(files: Sequence[Location], options: ReadOptions) -> list[dict[str, Any]]:
    """For each file, the columns that its folders' names hold, typed over all the files."""
    paths = (urls.split(file.url)[0] for file in files)  # a signed URL's query is no folder
    found = [dict(re.findall(r"([^/=]+)=([^/]*)(?=/)", path)) for path in paths]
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


class WholeParquet(NamedTuple):
    frame: pd.DataFrame  # with the index that pandas saved, if any
    keys: list[str]  # its columns that come from the names of folders
    labelled: bool  # whether the file says that its first column holds labels


def read_whole(files: Sequence[Location], options: ReadOptions) -> WholeParquet:
    frames, cells, labelled = [], 0, False
    added: dict[str, Any] = {}
    for file, keys in zip(files, folder_keys(files, options), strict=True):
        with open_parquet(file) as parquet:
            cells += parquet.metadata.num_rows * parquet.metadata.num_columns
            check_memory(_CELL_BYTES * cells, f"{file}, read whole,", "Pass a Dask DataFrame.")
            table = parquet.read()
        metadata = table.schema.metadata or {}
        labelled = LABELS_FIRST in metadata
        if any(map(pa.types.is_decimal, table.schema.types)):
            columns = [_without_decimals(column, whole=True) for column in table.columns]
            table = pa.table(columns, table.column_names, metadata=metadata)
        frame = table.to_pandas(date_as_object=False)
        added = {name: key for name, key in keys.items() if name not in frame and len(files) > 1}
        frames.append(frame.assign(**added))
    counted = all(is_row_count(frame.index) for frame in frames)
    return WholeParquet(pd.concat(frames, ignore_index=counted), list(added), labelled)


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
