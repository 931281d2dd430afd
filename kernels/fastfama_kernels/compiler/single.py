"""Traced arithmetic on vectors of float32, which a CPU works through twice as fast as float64.

A ``@traced_single`` function is traced as in ``trace``, and may use its ``fma``, ``select`` and the like.
Numbers arrive as float32 in every lane, and vectors of float64 as they are. An array, or an address in one, arrives as
``Memory``, so that one traced function can load, compute and store.

The same source serves float64: an operation has the precision of its first operand, and a store that of its array.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import DTypeLike, NDArray

from .jit import Kernel
from .simd import VECTOR, WIDTH, broadcast
from .trace import FLOAT, Value, emitter, result_type

Singles: TypeAlias = NDArray[np.float32]
Single: TypeAlias = Value
"""A traced vector of float32, or of its 32 bits."""

_INDEX = ir.IntType(64)
_ELEMENTS = {types.float32: FLOAT, types.float64: VECTOR.element}
_CACHE_LINE = 64  # bytes


class Memory:
    """The values from an address on. Item ``i`` is the ``i``-th vector of them."""

    def __init__(self, builder: Any, pointer: Any, element: Any) -> None:
        self._builder, self._pointer, self._vector = builder, pointer, ir.VectorType(element, WIDTH)

    def _vector_at(self, index: int) -> Any:
        address = self._builder.gep(self._pointer, [_INDEX(index * WIDTH)])
        return self._builder.bitcast(address, self._vector.as_pointer())

    def converted(self, value: Value | float) -> Value:
        """A vector or a constant, in this memory's precision."""
        return Value(self._builder, ir.Constant(self._vector, ir.Undefined)).like(value)

    def __getitem__(self, index: int) -> Value:
        return Value(self._builder, self._builder.load(self._vector_at(index), align=4))

    def __setitem__(self, index: int, value: Value | float) -> None:
        self._builder.store(self.converted(value).raw, self._vector_at(index), align=4)

    def number(self, index: int) -> Value:
        """One value, in every lane."""
        value = self._builder.load(self._builder.gep(self._pointer, [_INDEX(index)]))
        return Value(self._builder, broadcast(self._builder, value))


def _start_of(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    if kind.dtype not in _ELEMENTS or kind.layout != "C":
        raise TypeError(f"an array must be C-contiguous and of float32 or float64, not {kind}")
    return context.make_array(kind)(context, builder, array).data


def address_in_steps_of(step: int) -> Kernel:
    """Make a function of an array and an index i, which gives the address of the array's value number i·``step``.

    Numba knows an array's shape only at run time. A step that is known makes for much tighter loops.
    """

    @intrinsic
    def address(_: Any, array: Any, index: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.gep(_start_of(context, builder, array, args[0]), [builder.mul(args[1], _INDEX(step))])

        return types.CPointer(array.dtype)(array, types.int64), emit

    return address


value_at = address_in_steps_of(1)
vector_at = address_in_steps_of(WIDTH)
pair_at = address_in_steps_of(2 * WIDTH)
"""For an array shaped (count, 2, WIDTH)."""


def _as_singles(context: Any, builder: Any, kinds: Any, args: Any) -> Any:
    """The ``Arguments`` of a ``@traced_single`` function, which Numba hands over as one tuple."""

    def wrap(raw: Any, kind: Any) -> Any:
        if isinstance(kind, types.BaseTuple):
            return tuple(map(wrap, cgutils.unpack_tuple(builder, raw), kind))
        if isinstance(kind, types.Array | types.CPointer):
            start = _start_of(context, builder, kind, raw) if isinstance(kind, types.Array) else raw
            return Memory(builder, start, _ELEMENTS[kind.dtype])
        if isinstance(kind, types.Number):
            raw = broadcast(builder, context.cast(builder, raw, kind, types.float32))
        return Value(builder, raw)

    return wrap(args[0], kinds[0])


def traced_single(function: Kernel) -> Kernel:
    """Make a straight-line function callable from kernels. It returns vectors, tuples of them, or nothing."""

    def signature_of(_: Any, *args: Any) -> Any:
        kinds = types.StarArgTuple.from_types([types.unliteral(kind) for kind in args])
        return result_type(function, _as_singles, [kinds])(kinds), emitter(function, _as_singles)

    signature_of.__name__, signature_of.__doc__ = function.__name__, function.__doc__
    return intrinsic(signature_of)


def vectors(*shape: int, dtype: DTypeLike = np.float32) -> NDArray:
    """Zeros with a last axis of ``WIDTH``, placed so that no vector straddles two cache lines."""
    size = math.prod(shape) * WIDTH
    room = np.zeros(size + _CACHE_LINE // 4, dtype)
    start = -room.ctypes.data % _CACHE_LINE // room.itemsize
    return room[start : start + size].reshape(*shape, WIDTH)
