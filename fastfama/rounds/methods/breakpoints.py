"""The fixed panels that every table of log F starts from."""

import bisect
import math
from typing import NamedTuple

THINNEST_PANEL = 1e-3  # in u


class Edges(NamedTuple):
    places: list[float]
    """In u = log x, rising."""

    @property
    def lowest(self) -> float:
        return self.places[0]

    def up_to(self, top: float) -> list[float]:
        """To the first edge above u = ``top``; two at least."""
        return self.places[: max(bisect.bisect(self.places, top) + 1, 2)]

    def between(self, bottom: float, top: float) -> list[float]:
        """From ``bottom`` itself to the first edge above ``top``; two at least."""
        start = bisect.bisect(self.places, bottom + THINNEST_PANEL)
        return [bottom, *self.places[start : max(bisect.bisect(self.places, top), start) + 1]]


SIR_EDGES = Edges([-124.0, -64, -40, -24, -16, -10, -8, -6, -4, *range(-2, 7), 8, 10, 16, 24, 40, 72, 104, 136, 344])
"""Narrow where SIR laws bend. They reach from 32 below a threshold of −400 dB up to the kernels' largest SIR."""
INFORMATION_EDGES = Edges([*(math.log(math.log1p(math.exp(u))) for u in SIR_EDGES.places), 7.0, 10.0])
"""The same SIRs as ln(1 + SIR), and two more for sums of many short packets, whose tables start far below 0."""
