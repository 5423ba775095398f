"""Fixed-width vectors for kernels: one value per seed, or per round, held in registers.

A `Vector` takes `+ - * / ^ & >> <<` with a vector or a scalar of its own type. Every operation is
IEEE arithmetic lane by lane, so a lane's result does not depend on its neighbours or on the CPU.
A set of lanes is the low bits of a uint64. The code is plain LLVM IR, which any target can lower.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils, codegen
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    register_jitable,
    register_model,
    type_callable,
)

from mabi_dist.kernels.lanes import LANES

_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
_HAS_MASKS = "+avx512f" in _FEATURES
WIDTH = 32 if _HAS_MASKS else 16
"""The lanes of a chunk. Four registers hold them, so two sums keep the processor's adders busy and
nothing spills. A wider vector would also compute more lanes that hold no seed."""
PIECES = LANES // WIDTH
"""The chunks of a word."""

Vector: TypeAlias = Any
_Typed: TypeAlias = tuple[Any, Callable[..., Any]]
_INT = ir.IntType(32)
_MASK = ir.VectorType(ir.IntType(1), WIDTH)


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


def _mask(builder: Any, word: Any) -> Any:
    return builder.bitcast(builder.trunc(word, ir.IntType(WIDTH)), _MASK)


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
    """The pointer to `array[index]`, as a pointer to a vector. Missing trailing indices are 0.

    If the last is missing, that axis must have the vector's width, which spares a multiplication.
    """
    array_kind, index_kind = kinds
    if isinstance(index_kind, types.BaseTuple):
        parts = list(zip(cgutils.unpack_tuple(builder, index), index_kind, strict=True))
    else:
        parts = [(index, index_kind)]
    indices = [context.cast(builder, *part, types.intp) for part in parts]
    view = context.make_array(array_kind)(context, builder, array)
    shape, strides = (cgutils.unpack_tuple(builder, each) for each in (view.shape, view.strides))
    if missing := array_kind.ndim - len(indices):
        indices += [context.get_constant(types.intp, 0)] * missing
        shape[-1] = context.get_constant(types.intp, kind.width)
    layout = array_kind.layout
    item = cgutils.get_item_pointer2(context, builder, view.data, shape, strides, layout, indices)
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
        chosen = _mask(builder, values[0])
        return builder.select(
            chosen, _widen(context, builder, values[1], inside, outside), values[2]
        )

    return outside(types.uint64, inside, outside), build


@intrinsic
def add_where(_: Any, lanes: Any, total: Any, value: Any) -> _Typed:
    """`where(lanes, total + value, total)`: the engine's hottest operation.

    It is a multiply-add by 1 or 0, which is exact, so both forms give the bits of a plain addition.
    """

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word, before = values[:2]
        kind = ir.FunctionType(before.type, [before.type] * 3)
        fused = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{WIDTH}f64")
        term = _widen(context, builder, values[2], value, total)
        if not _HAS_MASKS:
            return builder.call(fused, [term, _zeros_and_ones(builder, word), before])
        # Mask registers and additions compete for the same units, and multiply-adds have others.
        after = builder.call(fused, [term, _repeat(builder, _hidden_one(builder), WIDTH), before])
        return builder.select(_mask(builder, word), after, before)

    return total(types.uint64, total, value), build


def _hidden_one(builder: Any) -> Any:
    """1.0, where the optimiser cannot fold it."""
    if (one := builder.module.globals.get("mabi_one")) is None:
        one = ir.GlobalVariable(builder.module, ir.DoubleType(), "mabi_one")
        one.linkage, one.initializer = "weak", ir.DoubleType()(1.0)
    return builder.load(one)


def _zeros_and_ones(builder: Any, word: Any) -> Any:
    """The word's bits as floats, looked up a byte at a time."""
    if (table := builder.module.globals.get("mabi_bits")) is None:
        eight = ir.VectorType(ir.DoubleType(), 8)
        rows = [eight([float(byte >> bit & 1) for bit in range(8)]) for byte in range(256)]
        table = cgutils.global_constant(builder, "mabi_bits", ir.Constant.literal_array(rows))
    constant = word.type
    shifted = (builder.lshr(word, constant(shift)) for shift in range(0, WIDTH, 8))
    octets = (builder.and_(bits, constant(255)) for bits in shifted)
    parts = [builder.load(builder.gep(table, [constant(0), octet])) for octet in octets]
    while len(parts) > 1:
        width = 2 * parts[0].type.count
        joined = ir.VectorType(_INT, width)(list(range(width)))
        parts = [builder.shuffle_vector(*parts[n : n + 2], joined) for n in range(0, len(parts), 2)]
    return parts[0]


@register_jitable(forceinline=True, _nrt=False)
def lanes_of(word: Any, chunk: int) -> Any:
    """The part of a word that belongs to this chunk, in the low bits."""
    return word >> np.uint64(chunk % PIECES * WIDTH)


@intrinsic
def below(_: Any, left: Any, right: Any) -> _Typed:
    """The set of lanes in which one vector of floats is less than another."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        other = _widen(context, builder, values[1], right, left)
        lanes = builder.bitcast(builder.fcmp_ordered("<", values[0], other), ir.IntType(WIDTH))
        return builder.zext(lanes, ir.IntType(LANES))

    return types.uint64(left, right), build


@intrinsic
def square_root(_: Any, vector: Any) -> _Typed:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [values[0].type])
        root = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f64")
        return builder.call(root, values)

    return vector(vector), build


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
