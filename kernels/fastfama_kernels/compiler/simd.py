"""An explicit SIMD vector for Numba, and its loads, stores and reductions.

The hot loops do not rely on auto-vectorisation. They compute on an LLVM vector of ``WIDTH``
doubles, which LLVM splits into whatever registers the CPU has. ``trace`` supplies the arithmetic.
Arrays passed to ``load`` and ``store`` must be contiguous along their last axis, and long enough.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

WIDTH = 16
"""Two AVX-512 or four AVX2 registers: enough independent chains to hide most of an FMA's latency."""
LANE_NUMBERS = np.arange(float(WIDTH))
"""``load`` this to tell the lanes apart."""

VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


class SimdType(types.Type):
    """Numba's type for a vector of doubles or of truth values."""


lanes_type, mask_type = SimdType("fastfama_lanes"), SimdType("fastfama_mask")


@register_model(SimdType)
class _SimdModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: SimdType) -> None:
        super().__init__(manager, kind, VECTOR if kind == lanes_type else ir.VectorType(ir.IntType(1), WIDTH))


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, len(order)), order))


def broadcast(builder: Any, scalar: Any) -> Any:
    """Emit a vector with one value in every lane."""
    empty = ir.Constant(ir.VectorType(scalar.type, WIDTH), ir.Undefined)
    return _shuffle(builder, builder.insert_element(empty, scalar, _INDEX(0)), [0] * WIDTH)


def vector_pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Emit the address of the vector at ``args[0][args[1]]``."""
    array_type, index_type = signature.args[:2]
    if isinstance(index_type, types.BaseTuple):
        parts = list(zip(cgutils.unpack_tuple(builder, args[1]), index_type, strict=True))
    else:
        parts = [(args[1], index_type)]
    index = [context.cast(builder, value, kind, types.intp) for value, kind in parts]
    array = context.make_array(array_type)(context, builder, args[0])
    pointer = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(pointer, ir.VectorType(context.get_data_type(array_type.dtype), WIDTH).as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The ``WIDTH`` values that start at ``array[index]``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(vector_pointer(context, builder, signature, args), align=8)

    return lanes_type(array, index), emit


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write ``WIDTH`` values from ``array[index]`` on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], vector_pointer(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    return types.none(array, index, lanes_type), emit


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """One number in every lane."""
    return lanes_type(types.float64), lambda context, builder, signature, args: broadcast(builder, args[0])


@intrinsic
def lane(_: Any, vector: Any, index: Any) -> Any:
    """One lane's value."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(*args)

    return types.float64(lanes_type, types.intp), emit


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes, pairwise in an order that is the same on every CPU."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, half = args[0], WIDTH // 2
        while half:
            low, high = (_shuffle(builder, value, list(range(at, at + half))) for at in (0, half))
            value, half = builder.fadd(low, high), half // 2
        return builder.extract_element(value, _INDEX(0))

    return types.float64(lanes_type), emit


@intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    """Whether a condition holds in any lane. A plain truth value passes through."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if mask != mask_type:
            return args[0]
        bits = ir.IntType(WIDTH)
        return builder.icmp_unsigned("!=", builder.bitcast(args[0], bits), bits(0))

    return types.boolean(mask), emit


@intrinsic
def count_lanes(_: Any, mask: Any) -> Any:
    """In how many lanes a condition holds."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        count = builder.ctpop(builder.bitcast(args[0], ir.IntType(WIDTH)))
        return builder.zext(count, context.get_value_type(types.intp))

    return types.intp(mask_type), emit


@intrinsic
def first_lane(_: Any, mask: Any) -> Any:
    """The first lane in which a condition holds. There must be one."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        index = builder.cttz(builder.bitcast(args[0], ir.IntType(WIDTH)), cgutils.true_bit)
        return builder.zext(index, context.get_value_type(types.intp))

    return types.intp(mask_type), emit


def padded(count: int) -> int:
    """The smallest whole number of vectors' worth that holds ``count`` values."""
    return -(-count // WIDTH) * WIDTH
