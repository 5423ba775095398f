"""Fixed-width vectors for kernels: one value per seed, or per round, held in registers.

A `Vector` takes `+ - * / ^ & >> <<` with a vector or a scalar of its own type. Every operation is
IEEE arithmetic lane by lane, so a lane's result does not depend on its neighbours or on the CPU.
A set of lanes is the bits of a uint64. The code is plain LLVM IR, which any target can lower.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 64
"""Seeds that are simulated together: one bit of a uint64 each."""

Vector: TypeAlias = Any
_Typed: TypeAlias = tuple[Any, Callable[..., Any]]
_INT = ir.IntType(32)


class _VectorType(types.Type):
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"Vector({dtype}, {width})")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.width))


def _repeat(builder: Any, scalar: Any, width: int) -> Any:
    blank = ir.Constant(ir.VectorType(scalar.type, width), ir.Undefined)
    first = builder.insert_element(blank, scalar, _INT(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(_INT, width), None))


def _widen(context: Any, builder: Any, value: Any, given: Any, wanted: _VectorType) -> Any:
    if isinstance(given, _VectorType):
        return value
    return _repeat(builder, context.cast(builder, value, given, wanted.dtype), wanted.width)


def _define(operation: Any, for_floats: str | None, for_integers: str | None) -> None:
    @type_callable(operation)
    def _(context: Any) -> Any:
        def result(left: Any, right: Any) -> _VectorType | None:
            vectors = {side for side in (left, right) if isinstance(side, _VectorType)}
            return vectors.pop() if len(vectors) == 1 else None

        return result

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = signature.return_type
        name = for_floats if kind.dtype == types.float64 else for_integers
        sides = zip(values, signature.args, strict=True)
        return getattr(builder, str(name))(*(_widen(context, builder, *s, kind) for s in sides))

    lower_builtin(operation, _VectorType, _VectorType)(build)
    lower_builtin(operation, _VectorType, types.Number)(build)
    lower_builtin(operation, types.Number, _VectorType)(build)


_define(operator.add, "fadd", "add")
_define(operator.sub, "fsub", "sub")
_define(operator.mul, "fmul", "mul")
_define(operator.truediv, "fdiv", None)
_define(operator.xor, None, "xor")
_define(operator.and_, None, "and_")
_define(operator.rshift, None, "lshr")
_define(operator.lshift, None, "shl")


def _address(context: Any, builder: Any, array: Any, index: Any, kinds: Any, kind: Any) -> Any:
    """The pointer to `array[index]`, as a pointer to a vector. Missing trailing indices are 0."""
    array_kind, index_kind = kinds
    if isinstance(index_kind, types.BaseTuple):
        parts = list(zip(cgutils.unpack_tuple(builder, index), index_kind, strict=True))
    else:
        parts = [(index, index_kind)]
    indices = [context.cast(builder, *part, types.intp) for part in parts]
    indices += [context.get_constant(types.intp, 0)] * (array_kind.ndim - len(indices))
    view = context.make_array(array_kind)(context, builder, array)
    item = cgutils.get_item_pointer(context, builder, array_kind, view, indices)
    return builder.bitcast(item, context.get_value_type(kind).as_pointer())


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, index: Any, width: Any) -> _Typed:
    """`width` consecutive values of a C-contiguous array, from `array[index]` on."""
    kind = _VectorType(array.dtype, width.literal_value)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, values[0], values[1], signature.args[:2], kind)
        return builder.load(address, align=8)

    return kind(array, index, width), build


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> _Typed:
    """Writes a vector to a C-contiguous array, from `array[index]` on."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, values[0], values[1], signature.args[:2], vector)
        builder.store(values[2], address, align=8)

    return types.void(array, index, vector), build


@intrinsic(prefer_literal=True)
def full(_: Any, value: Any, width: Any) -> _Typed:
    """`value` in every lane."""
    kind = _VectorType(types.unliteral(value), width.literal_value)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _widen(context, builder, values[0], signature.args[0], kind)

    return kind(value, width), build


@intrinsic
def where(_: Any, lanes: Any, inside: Any, outside: Any) -> _Typed:
    """`inside` (a vector or a scalar) in the given set of lanes, `outside` in the others."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        chosen = builder.bitcast(values[0], ir.VectorType(ir.IntType(1), LANES))
        return builder.select(
            chosen, _widen(context, builder, values[1], inside, outside), values[2]
        )

    return outside(types.uint64, inside, outside), build


@intrinsic
def below(_: Any, left: Any, right: Any) -> _Typed:
    """The set of lanes in which one vector of floats is less than another."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        other = _widen(context, builder, values[1], right, left)
        return builder.bitcast(builder.fcmp_ordered("<", values[0], other), ir.IntType(LANES))

    return types.uint64(left, right), build


@intrinsic
def bits_as_floats(_: Any, bits: Any) -> _Typed:
    """The floats that have these bit patterns."""
    kind = _VectorType(types.float64, bits.width)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(kind))

    return kind(bits), build


@intrinsic
def to_floats(_: Any, integers: Any) -> _Typed:
    """The floats nearest to these unsigned integers."""
    kind = _VectorType(types.float64, integers.width)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.uitofp(values[0], context.get_value_type(kind))

    return kind(integers), build
