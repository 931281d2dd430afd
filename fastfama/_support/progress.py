"""One progress bar for a whole call, with the time left, on standard error.

Long work opens a ``progress_stage`` and counts its steps. Stages nest: an inner one is part of the next step of the
stage around it. Only the outermost draws a bar, and ``@public`` opens that one. A step costs one addition, since
another thread reads the counts and draws them.
"""

import multiprocessing
import sys
import threading
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, nullcontext, suppress
from datetime import timedelta
from typing import Any, TypeVar

T = TypeVar("T")
Advance = Callable[[float], None]
"""Adds finished steps to a stage."""
_QUIET_SECONDS = 1.7  # of a call, before its bar is started: it is then on the screen within two seconds
_POLL_SECONDS = 0.1


class _OpenStages(threading.local):
    def __init__(self) -> None:
        self.stages: list[_Stage] = []


_local, _lock, _is_watched = _OpenStages(), threading.Lock(), threading.Lock()


class _Stage:
    def __init__(self, label: str, total: float, stages: list["_Stage"], may_draw: bool) -> None:
        """``stages`` is the list of this thread's open stages, from the outermost in."""
        self.label, self.total, self.done, self.stages, self.counted = label, total, 0.0, stages, self
        self.start = self.step_start = time.monotonic()
        self.may_draw = may_draw
        self.display: Any = None

    def advance(self, steps: float) -> None:
        self.done, self.step_start = self.done + steps, time.monotonic()

    def draw(self, *, transient: bool) -> None:
        """Start the bar of an outermost stage. A transient bar is erased when the call ends."""
        from rich.console import Console
        from rich.live import Live

        options: dict[str, Any] = {"transient": transient, "redirect_stdout": False, "get_renderable": self._bar}
        self.display = Live(console=Console(stderr=True), **options)
        self.display.start(refresh=True)

    def _bar(self) -> Any:
        from rich.progress_bar import ProgressBar
        from rich.table import Table

        left, elapsed, counted = seconds_left(self.stages[:]), time.monotonic() - self.start, self.counted
        count = f"{counted.label} {counted.done:.6g}/{counted.total:.6g}" if counted.total else ""
        clock = f"{timedelta(seconds=round(left))} left" if left else f"{timedelta(seconds=int(elapsed))} elapsed"
        bar = ProgressBar(None if left is None else elapsed + left, elapsed, width=20)  # with no total, it pulses
        (row := Table.grid(padding=(0, 1))).add_row("" if self.total else self.label, bar, count, clock)
        return row


def seconds_left(stages: list[_Stage]) -> float | None:
    """Estimate the time until the first of some nested stages ends, from its pace so far. None if nothing tells yet."""
    now, left = time.monotonic(), None
    for stage in reversed(stages):
        in_step = now - stage.step_start
        done = stage.done + (0 if left is None else in_step / (in_step + left + 1e-9))
        if 0 < done < stage.total:  # a stage that has passed its total has only the time left of the one inside it
            left = (now - stage.start) * (stage.total - done) / done
    return left if stages else 0.0


def _watch(stages: list[_Stage]) -> None:
    """Give a bar to a call that turns out to be long. One such thread serves many quick calls in a row."""
    while True:
        time.sleep(_POLL_SECONDS)
        with _lock:
            if not (call := next(iter(stages), None)) or not call.may_draw:
                return _is_watched.release()
            if not call.display and time.monotonic() - call.start > _QUIET_SECONDS:
                call.draw(transient=True)


def on_terminal() -> bool:
    """Return whether standard error is a terminal. It may also be None, closed, or a logger with no ``isatty``."""
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError, OSError):
        return False


@contextmanager
def progress_stage(label: str, total: float = 0, *, show: bool | None = None) -> Iterator[Advance]:
    """Count work of ``total`` steps towards the call's bar. The total may be a guess, or 0 if there is none.

    ``show`` matters only to the outermost stage. With None, the main thread of the main process shows a bar on a
    terminal, once the call has turned out to be long.
    """
    stages = _local.stages
    # The bars of several threads or processes would overwrite each other.
    is_main = threading.current_thread() is threading.main_thread() and not multiprocessing.parent_process()
    stages.append(stage := _Stage(label, total, stages, not stages and show is None and is_main and on_terminal()))
    if total > 1 and sum(each.total > 1 for each in stages) == 1:
        stages[0].counted = stage
    try:
        if show and stage is stages[0]:
            stage.draw(transient=False)
        elif stage.may_draw:
            with _lock, suppress(RuntimeError):  # no thread can start while Python shuts down
                if _is_watched.acquire(blocking=False):
                    threading.Thread(target=_watch, args=(stages,), name="fastfama-progress", daemon=True).start()
        yield stage.advance
    finally:
        # An inner stage may still be open, in a generator that an error has left unfinished.
        with _lock if stage.may_draw else nullcontext():
            del stages[stages.index(stage) if stage in stages else len(stages) :]
        if stage.display:
            stage.display.stop()


def with_progress(label: str, items: Collection[T]) -> Iterator[T]:
    """Yield the items to a loop, as the steps of a ``progress_stage``."""
    with progress_stage(label, len(items)) as advance:
        for item in items:
            yield item
            advance(1)
