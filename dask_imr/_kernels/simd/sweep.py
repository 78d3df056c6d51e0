"""One sweep over a run of entries: their residuals, and the gradient that these give."""

from typing import Any, NamedTuple

from ..compiling import routine
from ..tables import CACHE_LINE_BYTES, VECTOR_BYTES
from .registers import add_rows, group_dots, group_rows, keep_first, load_first, prefetch
from .vectors import add_widened, at, lane_sum, lanes_at, load, pointer, store, widen, zeros

RUN = 256
"""The most entries that are summed in the block's precision before float64 takes over."""

CACHED_BYTES = 1 << 20
"""Prefetching from a table smaller than this costs more than it saves."""

AHEAD = 32
"""How many entries before its use a row is prefetched."""


class Features(NamedTuple):
    """Where the features of a block's entries are: row ``position[t]`` of ``table``."""

    table: Any
    width: int
    position: Any
    prefetch_stop: int
    """Rows are prefetched for the entries before this one."""


@routine
def features_of(position: Any, table: Any) -> Features:
    """Describe a block's features, from the arrays that hold them."""
    large = table.size * table.itemsize > CACHED_BYTES
    return Features(pointer(table), table.shape[1], pointer(position), position.size * large)


@routine
def without_prefetch(features: Features) -> Features:
    """Return the same features, for a sweep whose rows are in the cache or on their way."""
    return Features(features.table, features.width, features.position, 0 * features.width)


@routine
def prefetch_rows(features: Features, start: int, stop: int) -> None:
    """Ask for the rows of the entries ``start:stop``."""
    table, width, position, prefetch_stop = features
    step = lanes_at(table) * (CACHE_LINE_BYTES // VECTOR_BYTES)
    for t in range(start, min(stop, prefetch_stop)):
        row = at(table, position[t] * width)
        column = 0
        while column < width:
            prefetch(at(row, column))
            column += step
        # A row that starts within a cache line can end in one more.
        prefetch(at(row, width - 1))


@routine
def sweep(
    features: Features,
    start: int,
    stop: int,
    value: Any,
    x: Any,
    used: tuple[int, int],
    residual: Any,
    gradient: Any,
    wanted: tuple[int, int],
) -> float:
    """Compute the residuals of the entries ``start:stop`` and return their sum of squares.

    With ``f_t`` the features of entry ``start + t``::

        residual[t] = value[t] - f_t[used] . x[used]
        gradient[wanted] += sum_t residual[t] f_t[wanted]

    ``used`` and ``wanted`` are ranges of columns that start on a vector and are rounded up to
    one. ``residual`` is written in whole vectors, with zeros at the end; it may be ``value``.
    """
    table, width, position, prefetch_stop = features
    lanes = lanes_at(table)
    squares = widen(zeros(table))
    t = 0
    while t < stop - start:
        entry = start + t
        if entry < prefetch_stop:
            prefetch_rows(features, entry + AHEAD, min(entry + lanes, stop) + AHEAD)
        if entry + lanes <= stop:
            group = group_rows(table, width, at(position, entry), lanes)
            e = load(value, t) - group_dots(group, x, used[0], used[1])
        else:
            count = stop - entry
            group = group_rows(table, width, at(position, entry), count)
            e = load_first(at(value, t), count) - group_dots(group, x, used[0], used[1])
            e = keep_first(e, count)
        store(residual, t, e)
        add_rows(group, at(residual, t), gradient, wanted[0], wanted[1])
        squares += widen(e) * widen(e)
        t += lanes
    return lane_sum(squares)


@routine
def flush(partial: Any, total: Any, start: int, stop: int) -> None:
    """Move the sums ``partial[start:stop]``, in whole vectors, into the float64 ``total``."""
    while start < stop:
        add_widened(total, start, load(partial, start))
        store(partial, start, zeros(partial))
        start += lanes_at(partial)
