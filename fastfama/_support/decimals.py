"""Gaver's sums and Wynn's rho in Python's decimal numbers, which are several times as fast as mpmath's."""

import decimal
import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from decimal import Decimal
from itertools import repeat
from operator import add, sub, truediv
from typing import Any

import numpy as np

_GUARD_DIGITS = 5


def precision(digits: int) -> AbstractContextManager[decimal.Context]:
    """For this thread only. As with floats, a division by zero gives infinity."""
    context = decimal.Context(prec=digits + _GUARD_DIGITS, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN, traps=[])
    return decimal.localcontext(context)


def from_mpmath(value: Any) -> Decimal:
    is_negative, mantissa, exponent, _ = value._mpf_
    return int(-mantissa if is_negative else mantissa) * Decimal(2) ** exponent


def to_mpmath(mp: Any, value: Decimal) -> Any:
    """Not by way of text, which Python cuts off at 4,300 digits."""
    exponent = int(value.as_tuple().exponent)
    return int(value.scaleb(-exponent)) * mp.mpf(10) ** exponent


def gaver(samples: Sequence[Decimal]) -> list[Decimal]:
    """n·C(2n, n) times the n-th difference of samples n to 2n, for each n up to half their number."""
    differences, out = np.array(samples, object), []
    for n in range(1, len(samples) // 2 + 1):
        differences = differences[:-1] - differences[1:]
        out.append(n * math.comb(2 * n, n) * differences[0])
        differences = differences[1:]
    return out


def rho(sequence: Sequence[Decimal]) -> tuple[Decimal, Decimal]:
    """Wynn's estimate of the limit, and the estimate of two orders less. Equal neighbours end the table."""
    column, previous = list(sequence), [Decimal(0)] * (len(sequence) + 1)
    estimates = [column]
    for level in range(1, len(sequence)):
        steps = list(map(sub, column[1:], column))
        if not all(steps):
            if level % 2 and not steps[0]:
                return column[0], column[-1]
            break
        previous, column = column, list(map(add, previous[1:], map(truediv, repeat(Decimal(level)), steps)))
        if level % 2 == 0:
            estimates.append(column)
    return estimates[-1][-1], estimates[-2:][0][0]
