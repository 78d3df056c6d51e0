"""Frames on their way to a file or to stdout."""

import sys
from collections.abc import Iterable, Iterator

import pandas as pd

from .._execution.progress import progress_bar
from .._io import write_table
from .._store.location import Location
from .facts import report


def deliver(
    frames: Iterable[pd.DataFrame],
    target: Location | None,
    *,
    overwrite: bool,
    as_json: bool,
    progress: bool | None,
) -> None:
    """Write the frames and report on it, or print them if there is no `target`.

    The target is checked before the first frame is asked for.
    """
    n_lines = 0

    def counted() -> Iterator[pd.DataFrame]:
        nonlocal n_lines
        with progress_bar(progress, "Writing", "lines") as bar:
            for frame in frames:
                yield frame
                n_lines += len(frame)
                bar.update(len(frame))

    if target is not None:
        options = target.storage_options
        write_table(counted(), target.url, overwrite=overwrite, storage_options=options)
        report({"kind": "table", "path": str(target), "n_lines": n_lines}, as_json)
    elif as_json:
        _print_records(counted())
    else:
        write_table(counted(), "-")


def _print_records(frames: Iterable[pd.DataFrame]) -> None:
    """One JSON array. It opens with its first record, so an early mistake prints nothing."""
    before = "["
    for frame in filter(len, frames):
        frame = frame.set_axis(frame.columns.to_flat_index().astype(str), axis="columns")
        records = frame.to_json(
            orient="records", date_format="iso", double_precision=15, default_handler=str
        )
        sys.stdout.write(before + records[1:-1])
        before = ","
    sys.stdout.write("[]\n" if before == "[" else "]\n")
