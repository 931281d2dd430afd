"""Straight-line arithmetic that compiles for one float or for a SIMD vector.

A ``@traced`` function is ordinary Python that runs while a kernel compiles: its arguments are
``Value`` objects, and each operation on them emits one LLVM instruction into the calling kernel.
Python loops unroll, ``select`` replaces ``if``, and tuples pass in and out. If any argument is a
vector, all become vectors. Scalar and vector forms give the same bits, and compile far faster than
the same formula would through Numba's type inference.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer, infer_global
from numba.extending import lower_builtin, models, register_model

from .jit import Kernel, Lanes
from .simd import WIDTH, SimdType, broadcast, lanes_type, mask_type

Arguments: TypeAlias = Callable[[Any, Any, Any, Any], Iterable[Any]]
"""From Numba's context, a builder, and a call's types and LLVM values, to what the traced function is given."""

_DOUBLE, _BIT, _WORD, FLOAT, _HALF_WORD = ir.DoubleType(), ir.IntType(1), ir.IntType(64), ir.FloatType(), ir.IntType(32)
_OF_SAME_WIDTH = {_DOUBLE: _WORD, _WORD: _DOUBLE, FLOAT: _HALF_WORD, _HALF_WORD: FLOAT}


class _SingleLanesType(types.Type):
    """Numba's type for a vector of float32. It has no operators, and only passes between traced functions."""


@register_model(_SingleLanesType)
class _SingleLanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _SingleLanesType) -> None:
        super().__init__(manager, kind, ir.VectorType(FLOAT, WIDTH))


_NUMBA_TYPES = {
    (_BIT, False): types.boolean,
    (_BIT, True): mask_type,
    (_DOUBLE, False): types.float64,
    (_DOUBLE, True): lanes_type,
    (FLOAT, True): _SingleLanesType("fastfama_single_lanes"),
}
"""Of a result, by its element and by whether it is a vector."""


def _binary(instruction: str, *, flipped: bool = False, test: str | None = None) -> Callable[..., Any]:
    def method(self: "Value", other: Any) -> "Value":
        operands = (self.raw, self.like(other).raw)[:: -1 if flipped else 1]
        return self.new(getattr(self.builder, instruction)(*([test] if test else []), *operands))

    return method


class Value:
    """An LLVM value, with the builder that extends it."""

    def __init__(self, builder: Any, raw: Any) -> None:
        self.builder, self.raw = builder, raw
        self.wide = isinstance(raw.type, ir.VectorType)
        self.element = raw.type.element if self.wide else raw.type

    def new(self, raw: Any) -> "Value":
        return Value(self.builder, raw)

    def shaped(self, element: Any) -> Any:
        return ir.VectorType(element, WIDTH) if self.wide else element

    def like(self, other: Any, element: Any = None) -> "Value":
        """``other`` if it is a Value, in this precision if both are floats; otherwise a constant of this width."""
        if not isinstance(other, Value):
            element = element or self.element
            constant = element(float(other) if element == _DOUBLE else other)
            return self.new(ir.Constant(self.shaped(element), [constant] * WIDTH) if self.wide else constant)
        if {self.element, other.element} != {FLOAT, _DOUBLE}:
            return other
        convert = self.builder.fptrunc if self.element == FLOAT else self.builder.fpext
        return self.new(convert(other.raw, self.raw.type))

    def call(self, name: str, *others: Any) -> "Value":
        """Apply one of LLVM's floating-point intrinsics."""
        args = [self.raw, *(self.like(other).raw for other in others)]
        kind = ir.FunctionType(self.raw.type, [self.raw.type] * len(args))
        suffix = (f"v{WIDTH}" if self.wide else "") + self.element.intrinsic_name
        function = cgutils.get_or_insert_function(self.builder.module, kind, f"llvm.{name}.{suffix}")
        return self.new(self.builder.call(function, args))

    def bits(self) -> "Value":
        """A float's bits as an unsigned integer, or the reverse."""
        return self.new(self.builder.bitcast(self.raw, self.shaped(_OF_SAME_WIDTH[self.element])))

    def halves(self) -> tuple["Value", "Value"]:
        """The high and the low 32 bits of a 64-bit integer, on a little-endian CPU as all of Numba's are."""
        both = self.builder.bitcast(self.raw, ir.VectorType(_HALF_WORD, 2 * WIDTH))
        places = (ir.Constant(self.shaped(_HALF_WORD), list(range(first, 2 * WIDTH, 2))) for first in (1, 0))
        high, low = (self.new(self.builder.shuffle_vector(both, both, each)) for each in places)
        return high, low

    plus = _binary("add")
    """Integer addition, which wraps."""
    __add__, __radd__ = _binary("fadd"), _binary("fadd", flipped=True)
    __sub__, __rsub__ = _binary("fsub"), _binary("fsub", flipped=True)
    __mul__, __rmul__ = _binary("fmul"), _binary("fmul", flipped=True)
    __truediv__, __rtruediv__ = _binary("fdiv"), _binary("fdiv", flipped=True)
    __and__, __or__, __xor__ = _binary("and_"), _binary("or_"), _binary("xor")
    __lshift__, __rshift__ = _binary("shl"), _binary("lshr")
    __lt__, __le__ = _binary("fcmp_ordered", test="<"), _binary("fcmp_ordered", test="<=")
    __gt__, __ge__ = _binary("fcmp_ordered", test=">"), _binary("fcmp_ordered", test=">=")

    def __neg__(self) -> "Value":
        return self.new(self.builder.fneg(self.raw))

    def __invert__(self) -> "Value":
        return self ^ 1

    def __abs__(self) -> "Value":
        return self.call("fabs")


def _has_vector(kinds: Any) -> bool:
    return any(_has_vector(k) if isinstance(k, types.BaseTuple) else isinstance(k, SimdType) for k in kinds)


def _numba_type(result: Any) -> Any:
    if isinstance(result, tuple):
        return types.BaseTuple.from_types([_numba_type(part) for part in result])
    return types.none if result is None else _NUMBA_TYPES[result.element, result.wide]


def result_type(function: Kernel, arguments: Arguments, kinds: Any) -> Any:
    """Find the result's type by tracing into a module that is thrown away."""
    context = cpu_target.target_context
    scratch = ir.Function(ir.Module(), ir.FunctionType(ir.VoidType(), map(context.get_value_type, kinds)), "scratch")
    return _numba_type(function(*arguments(context, ir.IRBuilder(scratch.append_basic_block()), kinds, scratch.args)))


def emitter(function: Kernel, arguments: Arguments) -> Callable[..., Any]:
    """What Numba calls to put the function's code into a kernel."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def packed(result: Any) -> Any:
            if isinstance(result, tuple):
                return context.make_tuple(builder, _numba_type(result), [packed(part) for part in result])
            return context.get_dummy_value() if result is None else result.raw

        return packed(function(*arguments(context, builder, signature.args, args)))

    return emit


def _as_doubles(context: Any, builder: Any, kinds: Any, args: Any) -> Iterable[Any]:
    """The ``Arguments`` of a ``@traced`` function."""
    wide = _has_vector(kinds)

    def wrap(raw: Any, kind: Any) -> Any:
        if isinstance(kind, types.BaseTuple):
            return tuple(map(wrap, cgutils.unpack_tuple(builder, raw), kind))
        if not isinstance(kind, SimdType):
            if not isinstance(kind, types.Boolean):
                raw = context.cast(builder, raw, kind, types.float64)
            raw = broadcast(builder, raw) if wide else raw
        return Value(builder, raw)

    return map(wrap, args, kinds)


def _register(function: Kernel, patterns: list[tuple[Any, ...]], *, vectors_only: bool = False) -> None:
    known: dict[Any, Any] = {}

    @infer
    class Template(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, args: Any, keywords: Any) -> Any:
            if vectors_only and not any(isinstance(kind, SimdType) for kind in args):
                return None
            if args not in known:
                known[args] = result_type(function, _as_doubles, args)(*args)
            return known[args]

    infer_global(function, types.Function(Template))
    for pattern in patterns:
        lower_builtin(function, *pattern)(emitter(function, _as_doubles))


def traced(function: Kernel) -> Kernel:
    """Make a straight-line function callable from kernels, and from other traced functions."""
    _register(function, [(types.VarArg(types.Any),)])
    return function


for _name in ("add", "sub", "mul", "truediv", "iadd", "isub", "imul", "lt", "le", "gt", "ge", "and_", "or_"):
    _pairs = [(SimdType, SimdType), (SimdType, types.Number), (types.Number, SimdType)]
    _register(getattr(operator, _name), _pairs, vectors_only=True)
for _function in (operator.neg, operator.invert, abs):
    _register(_function, [(SimdType,)], vectors_only=True)


@traced
def select(condition: Lanes, if_true: Lanes, if_false: Lanes) -> Lanes:
    """Choose lane by lane. Both sides are computed."""
    sides = (condition.like(side, _DOUBLE).raw for side in (if_true, if_false))
    return condition.new(condition.builder.select(condition.raw, *sides))


@traced
def fma(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    """a·b + c, fused where the CPU can."""
    return a.call("fmuladd", b, c)


@traced
def sqrt(x: Lanes) -> Lanes:
    return x.call("sqrt")


@traced
def minimum(x: Lanes, limit: Lanes) -> Lanes:
    """The smaller value; a NaN in ``x`` stays."""
    return select(x > limit, limit, x)


@traced
def maximum(x: Lanes, limit: Lanes) -> Lanes:
    """The larger value; a NaN in ``x`` stays."""
    return select(x < limit, limit, x)


@traced
def filled(model: Lanes, value: Lanes) -> Lanes:
    """``value``, as wide as ``model``."""
    return model.like(value)
