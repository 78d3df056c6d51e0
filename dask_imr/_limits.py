"""The most that we take in or write out. Each check is cheap, and comes before the memory is taken.

The numbers lie well above real data. They are there so that a wrong file or a slip of the finger
ends in a message and not in a full memory or disk. docs/limits.md states them.
"""

import shutil
from pathlib import Path

from ._warnings import warn

MAX_LINE_BYTES = 2**26
"""One record of a text file, with any line breaks inside its quotes."""
MAX_COLUMNS = 2_000_000
"""The columns of one table in a file."""
MAX_SHEET_CELLS = 100_000_000
"""The rows times the columns of the table in an Excel sheet."""
MAX_SHEET_BYTES = 2**32
"""One sheet of a workbook, unpacked. Each of its other parts may have an eighth of this."""
MAX_LEVELS = 10_000
"""The categories of one covariate. Each becomes a column of numbers."""
MAX_AXIS_LENGTH = 2**31 - 1
"""The rows, or the columns, of a matrix. Positions take 32 bits."""
MAX_RANK = 5_000
"""The rank in effect, which is at most the shorter side. An entry costs its square."""
MAX_OUTPUT_CELLS = 10**13
"""The cells of one output."""
LARGE_OUTPUT_CELLS = 10**9
"""Above this, an output is announced before it is written."""

_AXIS_BYTES = 48  # for each row or column in an ingest: its label, counts, offsets and their copies


def check_line_length(length: int, source: object) -> None:
    """Call this as a record grows, with its bytes so far."""
    if length > MAX_LINE_BYTES:
        raise ValueError(
            f"{source} has a line longer than {MAX_LINE_BYTES >> 20} MiB, which is the limit. "
            "Check that it is a table, and that every quote in it is closed."
        )


def check_columns(count: int, source: object) -> None:
    if count > MAX_COLUMNS:
        raise ValueError(
            f"{source} has {count:,} columns, and the limit is {MAX_COLUMNS:,}. Save it as a long "
            "table, with one line for each observed cell."
        )


def check_levels(count: int, lines: int, name: object) -> None:
    """The categories of a covariate that describes so many rows or columns."""
    if count > MAX_LEVELS:
        raise ValueError(
            f"The covariate {name!r} has {count:,} categories, and the limit is {MAX_LEVELS:,}. "
            "If it is an id or free text, leave it out. Otherwise group its rare categories."
        )
    check_memory(
        8 * count * lines,
        f"The covariate {name!r}, with {count:,} categories for {lines:,} labels,",
        "Leave it out, or group its rare categories.",
    )


def check_shape(shape: tuple[int, ...], source: object = "The matrix") -> None:
    """A declared (rows, columns), before anything of that length is made."""
    described = f"{source} has the shape {' x '.join(f'{length:,}' for length in shape)}"
    remedy = "If most rows or columns are empty, give the entries as a long table."
    if max(shape) > MAX_AXIS_LENGTH:
        raise ValueError(f"{described}, and the limit is {MAX_AXIS_LENGTH:,} a side. {remedy}")
    check_memory(_AXIS_BYTES * sum(map(int, shape)), f"{described}, which alone", remedy)


def check_rank(rank: int) -> None:
    if rank > MAX_RANK:
        raise ValueError(f"The rank is {rank:,}, and the limit is {MAX_RANK:,}. Lower it.")


def check_output(cells: int, cell_bytes: float, target: object, local_path: str | None) -> None:
    """Refuse an output that cannot be held, and announce a very large one.

    `cell_bytes` is the least that a cell can take in this format; 0 if it may compress to nothing.
    `local_path` is where it goes, unless that is an object store.
    """
    described = f"{target} would hold {cells:,} cells"
    remedy = "Write a part of it, or predict only the cells that you need."
    if cells > MAX_OUTPUT_CELLS:
        raise ValueError(f"{described}, and the limit is {MAX_OUTPUT_CELLS:,}. {remedy}")
    if local_path is not None:
        path = Path(local_path).absolute()
        free = shutil.disk_usage(next(p for p in (path, *path.parents) if p.exists())).free
        # Some mounts of object stores report no size at all.
        if 0 < free < cells * cell_bytes:
            raise ValueError(
                f"{described}, which take at least {_in_words(cells * cell_bytes)}. Its disk has "
                f"{_in_words(free)} free. {remedy}"
            )
    if cells > LARGE_OUTPUT_CELLS:
        warn(f"{described}, which will take a long time and much space.")


def check_memory(needed: int, subject: str, remedy: str) -> None:
    """Refuse to take more bytes than this process has left."""
    if needed > 2**26 and needed > (left := memory_limit() - process_size()):
        raise ValueError(
            f"{subject} needs about {_in_words(needed)} of memory, and this process has "
            f"{_in_words(max(left, 0))} left. {remedy}"
        )


def memory_limit() -> int:
    """The bytes that this process may have, by the machine, its container and ``ulimit``."""
    import psutil
    from distributed.system import MEMORY_LIMIT

    process = psutil.Process()
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        held = process.memory_info()
        return min(MEMORY_LIMIT, limit - held.vms + held.rss)
    return MEMORY_LIMIT


def process_size() -> int:
    """The bytes that this process has now."""
    import psutil

    return psutil.Process().memory_info().rss


def _in_words(size: float) -> str:
    from dask.utils import format_bytes

    return format_bytes(int(size))
