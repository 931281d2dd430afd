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
from numba.core.registry import cpu_target
from numba.extending import intrinsic, models, register_model
from numpy.typing import DTypeLike, NDArray

from .jit import Kernel
from .simd import VECTOR, WIDTH, broadcast, lanes_type
from .trace import Value

Singles: TypeAlias = NDArray[np.float32]

_FLOAT, _HALF_WORD, _INDEX = ir.FloatType(), ir.IntType(32), ir.IntType(64)
_VECTOR = ir.VectorType(_FLOAT, WIDTH)
_ELEMENTS = {types.float32: _FLOAT, types.float64: VECTOR.element}
_CACHE_LINE = 64  # bytes


class _SingleLanesType(types.Type):
    """Numba's type for a vector of float32."""


_single_lanes = _SingleLanesType("fastfama_single_lanes")


@register_model(_SingleLanesType)
class _SingleLanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _SingleLanesType) -> None:
        super().__init__(manager, kind, _VECTOR)


class Single(Value):
    """A ``Value`` that may also be a vector of float32, or of its 32 bits."""

    def new(self, raw: Any) -> "Single":
        return Single(self.builder, raw)

    def like(self, other: Any, element: Any = None) -> Value:
        """A float of the other precision is converted to this one."""
        value = super().like(other, element)
        if {self.raw.type, value.raw.type} != {_VECTOR, VECTOR}:
            return value
        convert = self.builder.fptrunc if self.element == _FLOAT else self.builder.fpext
        return self.new(convert(value.raw, self.raw.type))

    def call(self, name: str, *others: Any) -> Value:
        if self.element != _FLOAT:
            return super().call(name, *others)
        args = [self.raw, *(self.like(other).raw for other in others)]
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(args))
        function = cgutils.get_or_insert_function(self.builder.module, kind, f"llvm.{name}.v{WIDTH}f32")
        return self.new(self.builder.call(function, args))

    def bits(self) -> Value:
        if self.element not in (_FLOAT, _HALF_WORD):
            return super().bits()
        return self.new(self.builder.bitcast(self.raw, self.shaped(_HALF_WORD if self.element == _FLOAT else _FLOAT)))

    def halves(self) -> tuple["Single", "Single"]:
        """The high and the low 32 bits of a 64-bit integer, on a little-endian CPU as all of Numba's are."""
        both = self.builder.bitcast(self.raw, ir.VectorType(_HALF_WORD, 2 * WIDTH))
        places = (ir.Constant(self.shaped(_HALF_WORD), list(range(first, 2 * WIDTH, 2))) for first in (1, 0))
        high, low = (self.new(self.builder.shuffle_vector(both, both, each)) for each in places)
        return high, low


class Memory:
    """The values from an address on. Item ``i`` is the ``i``-th vector of them."""

    def __init__(self, builder: Any, pointer: Any, element: Any) -> None:
        self._builder, self._pointer, self._vector = builder, pointer, ir.VectorType(element, WIDTH)

    def _vector_at(self, index: int) -> Any:
        address = self._builder.gep(self._pointer, [_INDEX(index * WIDTH)])
        return self._builder.bitcast(address, self._vector.as_pointer())

    def converted(self, value: Value | float) -> Value:
        """A vector or a constant, in this memory's precision."""
        return Single(self._builder, ir.Constant(self._vector, ir.Undefined)).like(value)

    def __getitem__(self, index: int) -> Single:
        return Single(self._builder, self._builder.load(self._vector_at(index), align=4))

    def __setitem__(self, index: int, value: Value | float) -> None:
        self._builder.store(self.converted(value).raw, self._vector_at(index), align=4)

    def number(self, index: int) -> Single:
        """One value, in every lane."""
        value = self._builder.load(self._builder.gep(self._pointer, [_INDEX(index)]))
        return Single(self._builder, broadcast(self._builder, value))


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


def _argument(context: Any, builder: Any, kind: Any, raw: Any) -> Any:
    """What a traced function sees of an argument: numbers become vectors of float32, and arrays become ``Memory``."""
    if isinstance(kind, types.BaseTuple):
        parts = zip(kind, cgutils.unpack_tuple(builder, raw), strict=True)
        return tuple(_argument(context, builder, *part) for part in parts)
    if isinstance(kind, types.Array | types.CPointer):
        start = _start_of(context, builder, kind, raw) if isinstance(kind, types.Array) else raw
        return Memory(builder, start, _ELEMENTS[kind.dtype])
    if isinstance(kind, types.Number):
        raw = broadcast(builder, context.cast(builder, raw, kind, types.float32))
    return Single(builder, raw)


def _numba_type(result: Any) -> Any:
    if isinstance(result, tuple):
        return types.BaseTuple.from_types([_numba_type(part) for part in result])
    return types.none if result is None else _single_lanes if result.element == _FLOAT else lanes_type


def traced_single(function: Kernel) -> Kernel:
    """Make a straight-line function callable from kernels. It returns vectors, tuples of them, or nothing."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def packed(result: Any) -> Any:
            if isinstance(result, tuple):
                return context.make_tuple(builder, _numba_type(result), [packed(part) for part in result])
            return context.get_dummy_value() if result is None else result.raw

        return packed(function(*_argument(context, builder, signature.args[0], args[0])))

    def signature_of(_: Any, *args: Any) -> Any:
        """Find the result's type by tracing into a module that is thrown away."""
        kinds = types.StarArgTuple.from_types([types.unliteral(kind) for kind in args])
        context = cpu_target.target_context
        scratch = ir.Function(ir.Module(), ir.FunctionType(ir.VoidType(), [context.get_value_type(kinds)]), "scratch")
        builder = ir.IRBuilder(scratch.append_basic_block())
        return _numba_type(function(*_argument(context, builder, kinds, scratch.args[0])))(kinds), emit

    signature_of.__name__, signature_of.__doc__ = function.__name__, function.__doc__
    return intrinsic(signature_of)


def vectors(*shape: int, dtype: DTypeLike = np.float32) -> NDArray:
    """Zeros with a last axis of ``WIDTH``, placed so that no vector straddles two cache lines."""
    size = math.prod(shape) * WIDTH
    room = np.zeros(size + _CACHE_LINE // 4, dtype)
    start = -room.ctypes.data % _CACHE_LINE // room.itemsize
    return room[start : start + size].reshape(*shape, WIDTH)
