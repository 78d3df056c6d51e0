"""Portable SIMD for numba: a vector type, its arithmetic, and raw pointers.

Everything here lowers to LLVM's generic vector instructions, which it maps to AVX, NEON or
scalars. In compiled code a vector takes ``+ - * /``, ``abs`` and comparisons, with a vector or a
scalar on the right. A comparison gives a mask, which takes ``&`` and ``|``.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ..tables import VECTOR_BYTES

INT32, INT64 = ir.IntType(32), ir.IntType(64)

FUSE = ("contract",)
"""The one liberty that LLVM may take: to fuse a product with a sum."""


class Vector(types.Type):
    """The numba type of ``lanes`` numbers, or of a mask when ``dtype`` is boolean."""

    def __init__(self, dtype: Any, lanes: int | None = None) -> None:
        self.dtype = dtype
        self.lanes = lanes or VECTOR_BYTES * 8 // dtype.bitwidth
        super().__init__(f"Vector{self.lanes}x{dtype}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


# numba's annotations describe an intrinsic's definition, not the calls to it.
_intrinsic: Callable[..., Any] = intrinsic


def instruction(returns: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Turn ``emit(builder, *values)`` into a function that compiled code can call.

    ``returns`` maps the arguments' numba types to that of the result.
    """

    def define(emit: Callable[..., Any]) -> Any:
        def typer(_: Any, *kinds: Any) -> Any:
            def generate(context: Any, builder: Any, _: Any, packed: Any) -> Any:
                result = emit(builder, *cgutils.unpack_tuple(builder, packed[0]))
                return context.get_dummy_value() if result is None else result

            plain = [types.unliteral(kind) for kind in kinds]
            return returns(*plain)(types.StarArgTuple.from_types(plain)), generate

        typer.__name__, typer.__doc__ = emit.__name__, emit.__doc__
        return intrinsic(typer)

    return define


def nothing(*_: Any) -> Any:
    """The result type of an instruction that only has effects."""
    return types.none


def _first(kind: Any, *_: Any) -> Any:
    return kind


# Building blocks for the code that emits LLVM.


def vector_of(address: Any) -> Any:
    """Return the LLVM vector type of the numbers at an address."""
    size = 4 if address.type.pointee == ir.FloatType() else 8
    return ir.VectorType(address.type.pointee, VECTOR_BYTES // size)


def emit_load(builder: Any, address: Any, offset: Any, kind: Any = None) -> Any:
    """Load a vector from any address, aligned or not. `kind` names another than the usual type."""
    kind = vector_of(address) if kind is None else kind
    place = builder.bitcast(builder.gep(address, [offset]), kind.as_pointer())
    return builder.load(place, align=1)


def emit_store(builder: Any, address: Any, offset: Any, vector: Any) -> None:
    """Store a vector at any address, aligned or not."""
    place = builder.bitcast(builder.gep(address, [offset]), vector.type.as_pointer())
    builder.store(vector, place, align=1)


def emit_shuffle(builder: Any, left: Any, right: Any, order: Sequence[int]) -> Any:
    """Pick lanes from two vectors laid end to end."""
    return builder.shuffle_vector(left, right, ir.VectorType(INT32, len(order))(list(order)))


def emit_splat(builder: Any, scalar: Any, lanes: int) -> Any:
    """Repeat a scalar in every lane."""
    single = builder.insert_element(ir.VectorType(scalar.type, lanes)(None), scalar, INT32(0))
    return emit_shuffle(builder, single, single, [0] * lanes)


def emit_add_product(builder: Any, total: Any, left: Any, right: Any) -> Any:
    """Return ``total + left * right``."""
    return builder.fadd(total, builder.fmul(left, right, flags=FUSE), flags=FUSE)


def _emit_widen(builder: Any, vector: Any) -> Any:
    wide = ir.VectorType(ir.DoubleType(), vector.type.count)
    return vector if vector.type == wide else builder.fpext(vector, wide)


def _emit_math(builder: Any, name: str, vector: Any) -> Any:
    bits = 32 if vector.type.element == ir.FloatType() else 64
    kind = ir.FunctionType(vector.type, [vector.type])
    name = f"llvm.{name}.v{vector.type.count}f{bits}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [vector])


# Pointers. Unlike arrays they cost one register, and have no negative indices to test for.


@_intrinsic
def pointer(_: Any, array: Any) -> Any:
    """Return the address of an array's first element."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    return types.CPointer(array.dtype)(array), generate


@instruction(_first)
def at(builder: Any, address: Any, offset: Any) -> Any:
    """Return the address ``offset`` elements further on."""
    return builder.gep(address, [offset])


@instruction(lambda address: types.CPointer(Vector(address.dtype)))
def as_vectors(builder: Any, address: Any) -> Any:
    """See aligned numbers as vectors."""
    return builder.bitcast(address, vector_of(address).as_pointer())


@instruction(lambda address: types.CPointer(address.dtype.dtype))
def as_numbers(builder: Any, address: Any) -> Any:
    """See vectors as their lanes, end to end."""
    return builder.bitcast(address, address.type.pointee.element.as_pointer())


@instruction(lambda address: types.int64)
def lanes_at(builder: Any, address: Any) -> Any:
    """Return how many of the numbers at an address make a vector. It is a constant."""
    return INT64(vector_of(address).count)


@instruction(lambda address, offset: Vector(address.dtype))
def load(builder: Any, address: Any, offset: Any) -> Any:
    """Return the vector that starts at ``address[offset]``."""
    return emit_load(builder, address, offset)


@instruction(nothing)
def store(builder: Any, address: Any, offset: Any, vector: Any) -> None:
    """Write a vector from ``address[offset]`` on."""
    emit_store(builder, address, offset, vector)


@instruction(nothing)
def add_widened(builder: Any, address: Any, offset: Any, vector: Any) -> None:
    """Add a vector to as many float64 numbers, from ``address[offset]`` on."""
    wide = _emit_widen(builder, vector)
    place = builder.bitcast(builder.gep(address, [offset]), wide.type.as_pointer())
    builder.store(builder.fadd(builder.load(place, align=1), wide), place, align=1)


# Functions of vectors.


@instruction(lambda address: Vector(address.dtype))
def zeros(builder: Any, address: Any) -> Any:
    """Return a vector of zeros, of the type of the numbers at an address."""
    return vector_of(address)(None)


@instruction(lambda vector: Vector(types.float64, vector.lanes))
def widen(builder: Any, vector: Any) -> Any:
    """Convert to float64, with as many lanes."""
    return _emit_widen(builder, vector)


def emit_lane_sum(builder: Any, vector: Any) -> Any:
    """Add up the lanes."""
    lanes = vector.type.count
    while lanes > 1:
        halves = range(lanes // 2), range(lanes // 2, lanes)
        vector = builder.fadd(*(emit_shuffle(builder, vector, vector, half) for half in halves))
        lanes //= 2
    return builder.extract_element(vector, INT32(0))


lane_sum = instruction(lambda vector: vector.dtype)(emit_lane_sum)


@instruction(_first)
def sqrt(builder: Any, vector: Any) -> Any:
    """Return the square root of each lane."""
    return _emit_math(builder, "sqrt", vector)


@instruction(_first)
def maximum(builder: Any, left: Any, right: Any) -> Any:
    """Return the larger in each lane, or ``right`` where either is NaN."""
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


@instruction(lambda mask, chosen, other: chosen)
def where(builder: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """Return ``chosen`` in the lanes of the mask and ``other`` in the rest."""
    return builder.select(mask, chosen, other)


@instruction(lambda mask: types.boolean)
def any_lane(builder: Any, mask: Any) -> Any:
    """Return whether the mask holds in some lane."""
    bits = builder.bitcast(mask, ir.IntType(mask.type.count))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


# Operators.


def _define_operator(symbols: Sequence[Any], emit: Callable[..., Any], mask: bool = False) -> None:
    def typer(left: Any, right: Any) -> Any:
        if isinstance(left, Vector) and (right == left or isinstance(right, types.Number)):
            return Vector(types.boolean, left.lanes) if mask else left
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (vector, other), (left, right) = signature.args, values
        if other != vector:
            scalar = context.cast(builder, right, other, vector.dtype)
            right = emit_splat(builder, scalar, vector.lanes)
        return emit(builder, left, right)

    for symbol in symbols:
        type_callable(symbol)(lambda _: typer)
        lower_builtin(symbol, Vector, Vector)(generate)
        lower_builtin(symbol, Vector, types.Number)(generate)


_define_operator([operator.add, operator.iadd], lambda b, x, y: b.fadd(x, y, flags=FUSE))
_define_operator([operator.sub, operator.isub], lambda b, x, y: b.fsub(x, y, flags=FUSE))
_define_operator([operator.mul, operator.imul], lambda b, x, y: b.fmul(x, y, flags=FUSE))
_define_operator([operator.truediv], lambda b, x, y: b.fdiv(x, y))
_define_operator([operator.and_, operator.iand], lambda b, x, y: b.and_(x, y))
_define_operator([operator.or_, operator.ior], lambda b, x, y: b.or_(x, y))
_define_operator([operator.lt], lambda b, x, y: b.fcmp_ordered("<", x, y), mask=True)
_define_operator([operator.le], lambda b, x, y: b.fcmp_ordered("<=", x, y), mask=True)
_define_operator([operator.gt], lambda b, x, y: b.fcmp_ordered(">", x, y), mask=True)


@type_callable(abs)
def _type_abs(_: Any) -> Any:
    return lambda vector: vector if isinstance(vector, Vector) else None


@lower_builtin(abs, Vector)
def _lower_abs(_: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _emit_math(builder, "fabs", values[0])
