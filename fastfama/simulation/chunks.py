"""Adding up a simulation's chunks, until all are done, the result is precise enough, or the user presses Ctrl-C."""

from collections.abc import Callable, Generator
from contextlib import closing
from typing import Any

from .._support.progress import progress_stage
from .._support.warnings import AccuracyWarning, warn


def sum_chunks(
    chunks: Generator[tuple[Any, int], None, None],
    most: int,
    unit: str,
    rtol: float | None = None,
    is_precise: Callable[[Any, int], bool] | None = None,
) -> tuple[Any, int, bool]:
    """The sum of the chunks' results, how many packets or slots it stands for, and whether Ctrl-C ended the run.

    Each chunk is a result and its share of the ``most`` units. With ``rtol``, ``is_precise`` is asked after each chunk,
    with the sum and the units so far. A caller with no ``is_precise`` has no use for a part, and gets the Ctrl-C.
    """
    total, done = 0, 0
    try:
        with closing(chunks), progress_stage(unit, most) as advance:
            for more, count in chunks:
                total, done = total + more, done + count
                advance(count)
                if is_precise and rtol is not None and is_precise(total, done):
                    return total, done, False
    except KeyboardInterrupt:
        if not done or not is_precise:
            raise
        warn(f"interrupted after {done:,} of {most:,} {unit}", AccuracyWarning)
        return total, done, True
    if rtol is not None:
        warn(f"{most:,} {unit} were too few for rtol={rtol:g}", AccuracyWarning)
    return total, done, False
