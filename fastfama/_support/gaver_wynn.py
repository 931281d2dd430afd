"""Gaver's functionals and Wynn's rho on mpmath.

They use the raw numbers and operations of ``mpmath.libmp``, which take their precision in ``bits`` as an argument. So
they are safe under threads, and independent of ``mp.dps``. Importing this module loads mpmath.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from operator import sub
from typing import Any

from mpmath.libmp import dps_to_prec, from_int, from_man_exp, fzero, mpf_add, mpf_div, mpf_sub

Raw = tuple[int, Any, int, int]
"""An mpmath number's ``_mpf_``: its sign, mantissa, exponent and count of bits."""
_GUARD_DIGITS = 5


def bits_for(digits: int) -> int:
    return int(dps_to_prec(digits + _GUARD_DIGITS))


def to_fixed(number: Raw, scale: int) -> Any:
    """Return ``number``·2^``scale``, rounded down to a whole number."""
    sign, mantissa, exponent, _ = number
    whole, shift = -mantissa if sign else mantissa, exponent + scale
    return whole << shift if shift >= 0 else whole >> -shift


def gaver_functionals(samples: Sequence[Raw], bits: int) -> list[Raw]:
    """n·C(2n, n)·Σᵣ (−1)ʳC(n, r) times sample n + r, for each n up to half the number of samples.

    The sum cancels most of its digits, so it is taken exactly, in fixed point at the scale of its largest sample.
    """
    functionals, binomials = [], [1]
    for n in range(1, len(samples) // 2 + 1):
        window, binomials = samples[n - 1 : 2 * n], list(map(sub, [*binomials, 0], [0, *binomials]))
        scale = bits + n - max((exponent + size for _, mantissa, exponent, size in window if mantissa), default=0)
        total = sum(binomial * to_fixed(sample, scale) for binomial, sample in zip(binomials, window, strict=True))
        functionals.append(from_man_exp(n * math.comb(2 * n, n) * total, -scale, bits))
    return functionals


def wynn_rho(sequence: Sequence[Raw], bits: int) -> tuple[Raw, Raw]:
    """Wynn's estimate of the limit, and the estimate of two orders less. Equal neighbours end the table."""
    column, previous = list(sequence), [fzero] * len(sequence)
    estimates = [column]
    for level in range(1, len(sequence)):
        steps = [mpf_sub(later, earlier, bits) for earlier, later in pairwise(column)]
        if fzero in steps:
            if level % 2 and steps[0] == fzero:
                return column[0], column[-1]
            break
        pairs, numerator = zip(previous[1:], steps, strict=False), from_int(level)
        previous, column = column, [mpf_add(old, mpf_div(numerator, step, bits), bits) for old, step in pairs]
        if level % 2 == 0:
            estimates.append(column)
    return estimates[-1][-1], estimates[-2:][0][0]
