"""Instructions that work on several vectors at once, unrolled so that they stay in registers.

The Python loops here run at compile time; only ``for_range`` makes a loop in the machine code.
A *group* is the addresses of as many table rows as a vector has lanes.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from ..compiling import has_wide_registers
from .vectors import (
    INT32,
    INT64,
    Vector,
    emit_add_product,
    emit_load,
    emit_shuffle,
    emit_splat,
    emit_store,
    instruction,
    nothing,
    vector_of,
)

_NARROW = {1: range(1, 9), 2: range(1, 7), 3: range(1, 5), 4: (1,), 5: (1,)}
_WIDE = {1: range(1, 9), 2: range(1, 17), 4: (1, 2, 4, 8), 6: (1, 2, 4, 8)}
IS_WIDE = has_wide_registers()
TILE_SHAPES = tuple(
    (rows, vectors)
    for vectors, heights in (_WIDE if IS_WIDE else _NARROW).items()
    for rows in heights
)
"""Rows by vectors. A tile's sums leave a quarter of the registers for the operands.

Each sum adds its entries in the same order in any tile, so the shapes change no result.
"""


def tile_registers(vectors: int) -> int:
    """How many registers hold one row of a tile."""
    return max(vectors // 2, 1) if IS_WIDE else vectors


def emit_row(builder: Any, table: Any, width: Any, position: Any, entry: Any) -> Any:
    """Return the address of an entry's row of the table."""
    line = builder.sext(builder.load(builder.gep(position, [entry])), INT64)
    return builder.gep(table, [builder.mul(line, width)])


def _clamped(builder: Any, lanes: int, count: Any) -> list[Any]:
    last = builder.sub(count, INT64(1))
    inside = [builder.icmp_signed("<", INT64(lane), count) for lane in range(lanes)]
    return [builder.select(inside[lane], INT64(lane), last) for lane in range(lanes)]


def _add_to(builder: Any, total: Any, left: Any, right: Any) -> None:
    builder.store(emit_add_product(builder, builder.load(total), left, right), total)


def _interleave(builder: Any, left: Any, right: Any, run: int) -> tuple[Any, Any]:
    """Do the stage of a transpose that pairs rows ``run`` apart.

    The early stages part even lanes from odd within each half of a vector, which is cheap on
    every machine. Only the last moves lanes between halves.
    """
    lanes = left.type.count
    half = lanes // 2
    if run == half:
        first, gap = [*range(half), *range(lanes, lanes + half)], half
    else:
        starts = (0, lanes, half, lanes + half)
        first, gap = [start + i for start in starts for i in range(0, half, 2)], 1
    second = [i + gap for i in first]
    return emit_shuffle(builder, left, right, first), emit_shuffle(builder, left, right, second)


def emit_prefetch(builder: Any, address: Any) -> None:
    """Ask for the cache line at an address, without waiting for it."""
    byte = builder.bitcast(address, cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [byte.type, INT32, INT32, INT32])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    read, keep, data = INT32(0), INT32(3), INT32(1)
    builder.call(function, [byte, read, keep, data])


prefetch = instruction(nothing)(emit_prefetch)


def emit_cases(builder: Any, number: Any, cases: Sequence[Any]) -> Iterator[Any]:
    """Emit a switch. What the caller emits for ``cases[i]`` runs if ``number`` is i."""
    done = builder.append_basic_block()
    switch = builder.switch(number, done)
    for index, case in enumerate(cases):
        block = builder.append_basic_block()
        switch.add_case(INT64(index), block)
        builder.position_at_end(block)
        yield case
        builder.branch(done)
    builder.position_at_end(done)


@instruction(lambda table, *_: types.UniTuple(table, Vector(table.dtype).lanes))
def group_rows(builder: Any, table: Any, width: Any, position: Any, count: Any) -> Any:
    """Return the group of rows at ``position[:count]``. Spare lanes repeat the last row."""
    entries = _clamped(builder, vector_of(table).count, count)
    return cgutils.pack_array(
        builder, [emit_row(builder, table, width, position, t) for t in entries]
    )


@instruction(lambda address, count: Vector(address.dtype))
def load_first(builder: Any, address: Any, count: Any) -> Any:
    """Load ``count`` numbers and read no further. Spare lanes repeat the last."""
    vector = vector_of(address)(None)
    for lane, entry in enumerate(_clamped(builder, vector.type.count, count)):
        number = builder.load(builder.gep(address, [entry]))
        vector = builder.insert_element(vector, number, INT32(lane))
    return vector


@instruction(lambda vector, count: vector)
def keep_first(builder: Any, vector: Any, count: Any) -> Any:
    """Zero all lanes but the first ``count``."""
    lanes = vector.type.count
    index = ir.VectorType(INT32, lanes)(list(range(lanes)))
    inside = builder.icmp_signed(
        "<", index, emit_splat(builder, builder.trunc(count, INT32), lanes)
    )
    return builder.select(inside, vector, vector.type(None))


@instruction(lambda group, x, *_: Vector(x.dtype))
def group_dots(builder: Any, group: Any, x: Any, start: Any, stop: Any) -> Any:
    """Return ``row[start:stop] . x[start:stop]`` for each row of a group, one to a lane."""
    rows, vector = cgutils.unpack_tuple(builder, group), vector_of(x)
    totals = [cgutils.alloca_once_value(builder, vector(None)) for _ in rows]
    with cgutils.for_range_slice(builder, start, stop, INT64(vector.count)) as (column, _):
        weights = emit_load(builder, x, column)
        for row, total in zip(rows, totals, strict=True):
            _add_to(builder, total, emit_load(builder, row, column), weights)
    # Folding the sums pairwise takes lanes - 1 additions in all, not that many for each.
    sums, run = [builder.load(total) for total in totals], 1
    while len(sums) > 1:
        pairs = zip(sums[::2], sums[1::2], strict=True)
        sums, run = [builder.fadd(*_interleave(builder, *pair, run)) for pair in pairs], 2 * run
    return sums[0]


@instruction(nothing)
def add_rows(builder: Any, group: Any, weights: Any, out: Any, start: Any, stop: Any) -> None:
    """Add ``sum_t weights[t] * row_t[start:stop]`` to ``out[start:stop]``."""
    rows, lanes = cgutils.unpack_tuple(builder, group), vector_of(out).count
    numbers = [builder.load(builder.gep(weights, [INT64(t)])) for t in range(lanes)]
    scales = [emit_splat(builder, number, lanes) for number in numbers]
    with cgutils.for_range_slice(builder, start, stop, INT64(lanes)) as (column, _):
        total = builder.fmul(scales[0], emit_load(builder, rows[0], column))
        for row, scale in zip(rows[1:], scales[1:], strict=True):
            total = emit_add_product(builder, total, scale, emit_load(builder, row, column))
        emit_store(builder, out, column, builder.fadd(emit_load(builder, out, column), total))


@instruction(nothing)
def add_to_rows(builder: Any, group: Any, weights: Any, source: Any, start: Any, stop: Any) -> None:
    """Add ``weights[t] * source[start:stop]`` to each row. The weights are a vector."""
    rows, lanes = cgutils.unpack_tuple(builder, group), weights.type.count
    scales = [emit_shuffle(builder, weights, weights, [t] * lanes) for t in range(lanes)]
    with cgutils.for_range_slice(builder, start, stop, INT64(lanes)) as (column, _):
        term = emit_load(builder, source, column)
        for row, scale in zip(rows, scales, strict=True):
            total = emit_add_product(builder, emit_load(builder, row, column), scale, term)
            emit_store(builder, row, column, total)


@instruction(nothing)
def transpose(builder: Any, source: Any, stride: Any, target: Any) -> None:
    """Set lane ``t`` of vector ``target[c]`` to ``source[t * stride + c]``, for one square."""
    lanes = vector_of(source).count
    square = [emit_load(builder, source, builder.mul(stride, INT64(t))) for t in range(lanes)]
    for run in (1 << level for level in range(lanes.bit_length() - 1)):
        for t in (t for t in range(lanes) if not t & run):
            square[t], square[t + run] = _interleave(builder, square[t], square[t + run], run)
    for column, vector in enumerate(square):
        builder.store(vector, builder.gep(target, [INT64(column)]))


@instruction(nothing)
def gram_tile(builder: Any, shape: Any, *arguments: Any) -> None:
    """Sum one tile of a Gram matrix, of size ``TILE_SHAPES[shape]``, over some entries.

    The other arguments are those of `_emit_tile`.
    """
    for size in emit_cases(builder, shape, TILE_SHAPES):
        _emit_tile(builder, size, *arguments)


def _emit_tile(
    builder: Any,
    size: tuple[int, int],
    left: Any,
    right: Any,
    width: Any,
    position: Any,
    count: Any,
    out: Any,
    stride: Any,
    fresh: Any,
) -> None:
    """Emit ``out[r, c] += sum_{j in position[:count]} left[j, r] * right[j, c]``.

    ``left`` and ``right`` point into the table's first row. If ``fresh``, ``out`` is overwritten.
    """
    (rows, vectors), narrow = size, vector_of(out)
    registers = tile_registers(vectors)
    vector = ir.VectorType(narrow.element, narrow.count * vectors // registers)
    columns = [INT64(v * vector.count) for v in range(registers)]
    totals = [
        [cgutils.alloca_once_value(builder, vector(None)) for _ in columns] for _ in range(rows)
    ]
    with cgutils.for_range(builder, count) as loop:
        scalars, row = (
            emit_row(builder, side, width, position, loop.index) for side in (left, right)
        )
        loaded = [emit_load(builder, row, column, vector) for column in columns]
        for r in range(rows):
            scale = emit_splat(
                builder, builder.load(builder.gep(scalars, [INT64(r)])), vector.count
            )
            for total, features in zip(totals[r], loaded, strict=True):
                _add_to(builder, total, scale, features)
    cells = [
        (builder.add(builder.mul(stride, INT64(r)), column), total)
        for r in range(rows)
        for column, total in zip(columns, totals[r], strict=True)
    ]
    with builder.if_then(builder.not_(fresh)):
        for offset, total in cells:
            earlier = emit_load(builder, out, offset, vector)
            builder.store(builder.fadd(builder.load(total), earlier), total)
    for offset, total in cells:
        emit_store(builder, out, offset, builder.load(total))
