"""Dask chunks that suit those of a file."""

import math

import xarray as xr
from distributed import futures_of

from ..._execution.engine import Engine
from ..._limits import MAX_OUTPUT_CELLS, check_memory

_CHUNK_CELLS = 2**21
_LARGE_CHUNK_CELLS = 2**23
_MOST_READS = 8
_LABEL_BYTES = 16  # as stored, and decoded


def is_unread(variable: xr.Variable) -> bool:
    """Whether it is a variable of a file that was opened without Dask."""
    return variable.chunks is None and not variable._in_memory


def loaded(variable: xr.Variable) -> xr.Variable:
    """A small variable in memory. It is read here, as workers may not see its file."""
    if variable.chunks is None:
        return variable.compute()
    engine = Engine.of(None)
    on_cluster = bool(futures_of(variable.data))
    return variable.compute(scheduler=engine.scheduler if on_cluster else engine.compute_locally)


def check_labels(count: int, name: str) -> None:
    """Labels are read whole, and a file may declare far more than it holds."""
    subject = f"The variable {name!r}, of length {count:,},"
    check_memory(_LABEL_BYTES * count, subject, "Select a part of the file with xarray.")


def chunked(variable: xr.Variable) -> xr.Variable:
    preferred = variable.encoding.get("preferred_chunks", {})
    native = tuple(preferred.get(dim, 1) for dim in variable.dims)
    steps = chunk_shape(variable.shape, native)
    return variable.chunk(dict(zip(variable.dims, steps, strict=True)))


def chunk_shape(shape: tuple[int, ...], native: tuple[int, ...]) -> tuple[int, ...]:
    """Join a file's tiny chunks, and cut its huge ones."""
    if math.prod(shape) > MAX_OUTPUT_CELLS:  # the list of its chunks alone would fill the memory
        raise ValueError(
            f"The source has a variable of shape {' x '.join(f'{n:,}' for n in shape)}, and the "
            f"limit is {MAX_OUTPUT_CELLS:,} cells. If most are empty, give it as a long table."
        )
    steps = [max(1, min(step, length)) for step, length in zip(native, shape, strict=True)]
    # Decoding a huge chunk several times costs less than holding it while its parts are dealt out.
    reads = min(math.ceil(math.prod(steps) / _LARGE_CHUNK_CELLS), _MOST_READS)
    if reads > 1:
        dim = next((dim for dim, step in enumerate(steps) if step >= reads), 0)
        steps[dim] = math.ceil(steps[dim] / reads)
    for dim in reversed(range(len(shape))):
        room = max(1, _CHUNK_CELLS // math.prod(steps))
        steps[dim] = max(1, min(steps[dim] * room, shape[dim]))
    return tuple(steps)
