"""Progress bars with the time left, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

Advance = Callable[[float], None]
"""Adds finished work to a bar."""
_LONG_STAGE = 1.0  # seconds, after which a stage gets its own bar
_showing: list[Any] = []


@contextmanager
def progress_bar(label: str, total: int, show: bool | None, done: int = 0) -> Iterator[Advance]:
    """The bar of a whole call, which starts at ``done``. With ``show=None``, it appears on a terminal only."""
    if not (sys.stderr is not None and sys.stderr.isatty() if show is None else show):
        yield lambda amount: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=Console(stderr=True), refresh_per_second=4, redirect_stdout=False) as bars:
        task = bars.add_task(label, total=total, completed=done)
        _showing.append(bars)
        try:
            yield lambda amount: bars.advance(task, amount)
        finally:
            _showing.remove(bars)


@contextmanager
def progress_stage(label: str, total: float) -> Iterator[Advance]:
    """A bar for work inside one point. It appears below a call's bar, once the work turns out to be long."""
    if not _showing:
        yield lambda amount: None
        return
    bars, start = _showing[-1], time.monotonic()
    task = bars.add_task(f"  {label}", total=total, visible=False)
    try:
        yield lambda amount: bars.update(task, advance=amount, visible=time.monotonic() - start > _LONG_STAGE)
    finally:
        bars.remove_task(task)
