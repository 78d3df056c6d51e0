"""Frames on their way to a file or to stdout."""

import sys
from collections.abc import Iterable, Iterator

import pandas as pd

from .._api.write import watched, write_frames
from .._store.location import Location
from .._terminal import data_on_stdout
from .facts import report


def deliver(
    frames: Iterable[pd.DataFrame],
    target: Location | None,
    *,
    overwrite: bool,
    as_json: bool,
    progress: bool | None,
) -> None:
    """Write the frames and report on it, or print them if there is no `target`."""
    if target is None and as_json:
        with data_on_stdout():
            _print_records(watched(frames, progress))
        return
    lengths = []

    def counted() -> Iterator[pd.DataFrame]:
        for frame in frames:
            lengths.append(len(frame))
            yield frame

    write_frames(counted(), target, overwrite, progress)
    if target is not None:
        report({"kind": "table", "path": str(target), "n_lines": sum(lengths)}, as_json)


def _print_records(frames: Iterable[pd.DataFrame]) -> None:
    """One JSON array. It opens with its first record, so an early mistake prints nothing."""
    before = "["
    for frame in filter(len, frames):
        if None not in frame.index.names:
            frame = frame.reset_index(allow_duplicates=True)
        frame = frame.set_axis(frame.columns.to_flat_index().astype(str), axis="columns")
        records = frame.to_json(
            orient="records", date_format="iso", double_precision=15, default_handler=str
        )
        sys.stdout.write(before + records[1:-1])
        before = ","
    sys.stdout.write("[]\n" if before == "[" else "]\n")
