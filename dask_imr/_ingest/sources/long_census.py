"""The first pass over a long table in parts: its ids, their counts and its named covariates."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from dask.delayed import Delayed
from dask.task_spec import TaskRef

from ..._store.arrays import require_visible
from ..._store.location import Location
from ..stream.job import Job
from .ids import Tally
from .long_columns import Columns

_Table = Delayed | TaskRef


@dataclass(frozen=True)
class PartCensus:
    """What some consecutive parts hold. Its size follows the ids, not the entries."""

    tallies: tuple[Tally, ...]  # for each dim
    covariates: tuple[pd.DataFrame | None, ...]
    dtype: np.dtype
    lengths: tuple[tuple[int, ...], ...]  # of the batches of each part


def survey_parts(
    parts: Sequence[Any], columns: Columns, job: Job
) -> tuple[PartCensus, list[tuple[_Table, int]]]:
    """The summary, and the table again as delayed batches that a task can hold, with lengths."""
    summaries = [
        job.task(_summarise, part, columns)
        if isinstance(part, Delayed)
        else job.task(_summarise_file, part, columns, job.task_entries, job.folder, number)
        for number, part in enumerate(parts)
    ]
    summary = job.reduce(summaries, _merge, columns)
    batches = []
    for number, (part, lengths) in enumerate(zip(parts, summary.lengths, strict=True)):
        for batch, length in enumerate(lengths):
            if isinstance(part, Delayed):
                table: _Table = part
            elif len(lengths) == 1:
                table = job.task(_read_file, part)
            else:
                table = job.task(_read_staged, _staged(job.folder, number, batch))
            batches += _slices(table, length, job)
    return summary, batches


def staging_folder(folder: Location) -> Location:
    return folder / "staging"


def _slices(table: _Table, length: int, job: Job) -> list[tuple[_Table, int]]:
    count = round(length / job.task_entries)
    if count <= 1:
        return [(table, length)] if length else []
    bounds = itertools.pairwise(length * number // count for number in range(count + 1))
    return [(job.task(_slice, table, start, stop), stop - start) for start, stop in bounds]


def _slice(table: pd.DataFrame, start: int, stop: int) -> pd.DataFrame:
    return table.iloc[start:stop]


def _summarise(table: pd.DataFrame, columns: Columns) -> PartCensus:
    lines = columns.check(table)
    observed = ~np.isnan(lines.value)
    tallies = tuple(
        Tally.of(ids, observed, columns.title(dim)) for dim, ids in enumerate(lines.ids)
    )
    covariates = tuple(columns.per_id(side, lines.table) for side in (0, 1))
    return PartCensus(tallies, covariates, lines.value.dtype, ((len(table),),))


def _merge(first: PartCensus, second: PartCensus, columns: Columns) -> PartCensus:
    titles = map(columns.title, range(len(columns.ids)))
    tallies, covariates = map(Tally.merge, first.tallies, second.tallies, titles), []
    for side in (0, 1):
        tables = [first.covariates[side], second.covariates[side]]
        filled = [table for table in tables if table is not None and len(table)]
        covariates.append(columns.per_id(side, pd.concat(filled)) if filled else tables[0])
    # A part with no entry may have any dtype, which says nothing about the data.
    dtypes = [summary.dtype for summary in (first, second) if summary.tallies[0].has_entries]
    dtype = np.result_type(*dtypes or [first.dtype])
    return PartCensus(tuple(tallies), tuple(covariates), dtype, first.lengths + second.lengths)


def _summarise_file(
    part: Any, columns: Columns, limit: int, folder: Location, number: int
) -> PartCensus:
    """A part that no task could hold, such as a compressed file, is copied out in batches."""
    require_visible(folder)
    summaries: list[PartCensus] = []
    for batch, (table, is_last) in enumerate(_batches(part, limit)):
        found = _summarise(table, columns)
        summaries = [_merge(summaries[0], found, columns) if summaries else found]
        if batch or not is_last:
            require_visible(folder)
            sink = pa.BufferOutputStream()
            pq.write_table(pa.Table.from_pandas(table, preserve_index=False), sink)
            _staged(folder, number, batch).write(sink.getvalue())
    (summary,) = summaries
    return replace(summary, lengths=(tuple(itertools.chain(*summary.lengths)),))


def _batches(part: Any, limit: int) -> Iterator[tuple[pd.DataFrame, bool]]:
    """Chunks joined to about the limit, each with whether it is the last."""
    held: list[pd.DataFrame] = []
    for chunk in _chunks(part):
        if held and sum(map(len, held)) + len(chunk) > 1.5 * limit:
            yield _joined(held), False
            held = []
        held.append(chunk)
    yield _joined(held), True


def _chunks(part: Any) -> Iterator[pd.DataFrame]:
    try:
        yield from part.chunks()
    except FileNotFoundError as error:
        raise unseen_source(error) from None


def unseen_source(cause: Exception | Location) -> FileNotFoundError:
    return FileNotFoundError(
        f"A worker cannot see a file of the source ({cause}). Either it was deleted meanwhile, "
        "or it is on a disk that only the client has. Put it in a folder that every worker "
        "mounts at the same path, or in an object store."
    )


def _read_file(part: Any) -> pd.DataFrame:
    return _joined(list(_chunks(part)))


def _joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    return tables[0] if len(tables) == 1 else pd.concat(tables, ignore_index=True)


def _staged(folder: Location, number: int, batch: int) -> Location:
    return staging_folder(folder) / f"{number}.{batch}.parquet"


def _read_staged(file: Location) -> pd.DataFrame:
    return pq.read_table(pa.BufferReader(file.read()), use_threads=False).to_pandas()
