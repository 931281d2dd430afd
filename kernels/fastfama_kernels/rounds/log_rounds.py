"""The table of the sum of j rounds, in u = log(x − j·shift), from the tables of its two parts.

For every u that is sampled, each part's table must cover half of x, and its even share of x. Where an integral needs
more, it stops and says so.
"""

from ..compiler.jit import Floats, kernel
from .log_convolution import sample_sum
from .log_table import settle

SECONDS_PER_PIECE = 6e-8
"""Roughly what each piece of the parts adds to the cost of one sample of their sum."""
_LONGEST_CALL = 0.1  # seconds, so that Ctrl-C is felt


@kernel
def grow(
    first: Floats,
    second: Floats,
    fewer: int,
    more: int,
    table: Floats,
    samples: Floats,
    tolerance: float,
    most_pieces: int,
    longest_step: float,
) -> tuple[Floats, Floats, int]:
    """Sample and settle the sum's ``table``, starting with any ``samples`` that the last call asked for.

    Returns the table, the u that are still to be sampled, and 0 or the rounds of a part whose table is too
    short. A step of more than ``longest_step`` seconds is left to the caller, who may have more threads.
    """
    spent = 0.0
    while True:
        table, u = settle(table, samples, tolerance, 0.5 / (fewer + more), 0.0, most_pieces)
        seconds = SECONDS_PER_PIECE * (len(first) + len(second)) * u.size
        spent += seconds
        if not u.size or seconds > longest_step or spent > _LONGEST_CALL:
            return table, u, 0
        samples, too_short = sample_sum(first, second, fewer, more, u, tolerance)
        if too_short:
            return table, u, too_short
