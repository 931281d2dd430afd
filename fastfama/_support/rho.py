"""Gaver's functionals and Wynn's rho algorithm in mpmath.

Both work on mpmath's raw numbers with the precision as an argument. That is a private context at its
simplest: it is safe under threads, and the user's ``mp.dps`` is neither read nor set. They round towards zero,
which costs one bit, and is much quicker in mpmath than rounding to the nearest.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from mpmath.libmp import fzero, mpf_add, mpf_mul_int, mpf_rdiv_int, mpf_sub, round_down

Raw = Any
"""An ``mpf``'s ``_mpf_`` tuple."""


def gaver_functionals(samples: Sequence[Raw], bits: int) -> list[Raw]:
    """Φₙ = n·C(2n, n)·Σᵣ (−1)ʳC(n, r)·sₙ₊ᵣ for n from 1 to M, from sₖ = a·G(ka) for k from 1 to 2M."""
    table, functionals = list(samples), []
    for n in range(1, len(samples) // 2 + 1):
        table = [mpf_sub(this, following, bits, round_down) for this, following in pairwise(table)]
        functionals.append(mpf_mul_int(table[0], n * math.comb(2 * n, n), bits, round_down))
        table = table[1:]
    return functionals


def wynn_rho(functionals: Sequence[Raw], bits: int) -> tuple[Raw, Raw]:
    """The last entry of the rho table's last even column, and the head of the even column before it.

    For an odd number M of functionals, those are the results of order M and M − 2. The table ends
    early where two neighbours are equal, since it has then converged.
    """
    older, newer = [fzero] * len(functionals), list(functionals)
    best, before, head = newer[-1], newer[0], newer[0]
    for level in range(1, len(functionals)):
        column = []
        for n in range(len(newer) - 1):
            step = mpf_sub(newer[n + 1], newer[n], bits, round_down)
            if step == fzero:
                return (newer[n], newer[-1]) if level % 2 and n == 0 else (best, before)
            change = mpf_rdiv_int(level, step, bits, round_down)
            column.append(mpf_add(older[n + 1], change, bits, round_down) if level > 1 else change)
        older, newer = newer, column
        if level % 2 == 0:
            best, before, head = column[-1], head, column[0]
    return best, before
