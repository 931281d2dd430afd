"""Operations on float32 vectors that these kernels need beyond ``compiler.single``. Seven digits suit a sample."""

import math

from llvmlite import ir
from numba.core import cgutils

from ...compiler.jit import Lanes
from ...compiler.simd import VECTOR, WIDTH
from ...compiler.single import Single, traced_single
from ...compiler.trace import fma, maximum, minimum
from ...numerics.elementary import polynomial

_FLOATS, _INTEGERS = ir.VectorType(ir.FloatType(), WIDTH), ir.VectorType(ir.IntType(32), WIDTH)
_FRACTION_BITS, _BIAS = 23, 127
_SQRT_HALF_BITS = 0x3F3504F3


@traced_single
def filled_singles(value: Single) -> Single:
    """Return a vector with one number in every lane."""
    return value


@traced_single
def widened(x: Single) -> Lanes:
    """Return a float32 vector as a float64 one."""
    return x.new(x.builder.fpext(x.raw, VECTOR))


def integer_value(bits: Single) -> Single:
    """Read each lane's bits as an int32, and return that integer as a float32."""
    return bits.new(bits.builder.sitofp(bits.raw, _FLOATS))


def truncated(x: Single) -> Single:
    """Return the whole part of each lane as an int32, whose bits are held in a float32 vector."""
    return x.new(x.builder.bitcast(x.builder.fptosi(x.raw, _INTEGERS), _FLOATS))


def capped(x: Single, limit: Single | float) -> Single:
    return minimum(x, x.like(limit))


def clipped(x: Single, low: Single | float, high: Single | float) -> Single:
    return capped(maximum(x, x.like(low)), high)


def lesser(a: Single, b: Single) -> Single:
    """Return the minimum of two vectors of positive values, lane by lane.

    Positive floats are ordered as their bits are, and comparing integers leaves the CPU's multipliers free.
    """
    kind = ir.FunctionType(_INTEGERS, [_INTEGERS] * 2)
    least = cgutils.get_or_insert_function(a.builder.module, kind, f"llvm.smin.v{WIDTH}i32")
    return a.new(a.builder.bitcast(a.builder.call(least, [a.bits().raw, b.bits().raw]), _FLOATS))


def _exchanged(a: Single, b: Single, run: int) -> list[Single]:
    """Cut two vectors into runs of ``run`` lanes, and swap the odd runs of a with the even runs of b."""
    firsts = [k + (WIDTH - run if k & run else 0) for k in range(WIDTH)]
    picks = [ir.Constant(_INTEGERS, [k + shift for k in firsts]) for shift in (0, run)]
    return [a.new(a.builder.shuffle_vector(a.raw, b.raw, lanes)) for lanes in picks]


def transposed(vectors: list[Single]) -> list[Single]:
    """Return the transpose of the square matrix whose rows are ``WIDTH`` vectors."""
    if not (half := len(vectors) // 2):
        return vectors
    upper, lower = zip(*(_exchanged(vectors[k], vectors[half + k], half) for k in range(half)), strict=True)
    return transposed(list(upper)) + transposed(list(lower))


def least_of_each(vectors: list[Single]) -> Single:
    """Reduce ``WIDTH`` vectors of positive values to one, whose lane k holds the least value of vector k."""
    while half := len(vectors) // 2:
        vectors = [lesser(*_exchanged(vectors[k], vectors[half + k], half)) for k in range(half)]
    return vectors[0]


def single_log(x: Single) -> Single:
    """Return log x = k·log 2 + 2·atanh((f − 1)/(f + 1)), for a positive normal x = 2ᵏf with √½ ≤ f < √2."""
    moved = x.bits().plus((_BIAS << _FRACTION_BITS) - _SQRT_HALF_BITS)
    k, f = (
        integer_value(moved >> _FRACTION_BITS) - _BIAS,
        (moved & (2**_FRACTION_BITS - 1)).plus(_SQRT_HALF_BITS).bits(),
    )
    s = (f - 1.0) / (f + 1.0)
    return fma(k, math.log(2), s * polynomial(s * s, [2 / n for n in (1, 3, 5, 7, 9)]))
