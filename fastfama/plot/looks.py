"""Colours, dashes and markers. Each colour has its own dashes, so that a figure survives a greyscale printer."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#882255", "#666666", "#997700")
MARKERS = "osD^v<>p"
_DASHES = ("-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (9, 2)), (0, (3, 3)))
PLAIN_CURVES = len(COLOURS)
"""So many can be told apart with no markers."""
MAX_CURVES = len(COLOURS) * len(MARKERS)


class Look(NamedTuple):
    pen: int
    """A colour, and its dashes."""
    marker: int

    def keywords(self) -> dict[str, Any]:
        return {"color": COLOURS[self.pen], "linestyle": _DASHES[self.pen], "marker": MARKERS[self.marker]}


def separate_looks(count: int, taken: Sequence[Look]) -> list[Look]:
    """Looks that differ from each other, and from those taken, for as long as there are any."""
    start, used = len({look.pen for look in taken}), set(taken)
    every = [Look(at % len(COLOURS), at % len(MARKERS)) for at in range(start, start + MAX_CURVES)]
    return list(itertools.islice(itertools.cycle(sorted(every, key=lambda look: look in used)), count))


def family_looks(names: Sequence[Sequence[str]], taken: Sequence[Look]) -> list[Look]:
    """If the curves' names form a full grid, the last word picks the marker, and the other words the pen."""
    heads = list(dict.fromkeys(tuple(words[:-1]) for words in names))
    tails = list(dict.fromkeys(tuple(words[-1:]) for words in names))
    pens = [pen for pen in range(len(COLOURS)) if all(look.pen != pen for look in taken)]
    if (
        1 < len(heads) <= len(pens)
        and len(tails) <= len(MARKERS)
        and len(heads) * len(tails) == len(names) > len(heads)
    ):
        return [Look(pens[heads.index(tuple(words[:-1]))], tails.index(tuple(words[-1:]))) for words in names]
    return separate_looks(len(names), taken)
