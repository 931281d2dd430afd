"""Computing a sweep in tasks of a few seconds: its queue of cases, and the executor or Dask cluster for them."""

import dataclasses
import queue
import threading
import time
from collections import deque
from concurrent.futures import CancelledError, Future
from contextlib import nullcontext, suppress
from typing import Any

import numpy as np

from fastfama_kernels.sampling.receivers import SELECTIONS, Selection

from .._support.progress import Advance
from .._support.threads import at_most
from .._support.warnings import collected
from .._version import __version__
from ..antenna import Blocks, Source
from .cluster import Cluster, other_version
from .grid import ParameterGrid
from .group import Group
from .layout import NOT_COMPUTED, Cases, Results, split_by
from .questions import Question
from .store import Store

_CUTS = 8  # how many pieces are made of one that was too long for a task
_SAVE_SECONDS = 2.0  # between two savings of the chunks that are only partly computed
_TASK_SECONDS = 2.0  # after which a worker starts no further case, and reports those that it has
_MOST_SUBMITTED = 1024  # tasks at an executor whose number of workers is unknown
_POLL_SECONDS = 0.02
_SENT_APART = Blocks([1], 0.5)  # stands in a task's group for the antenna, which travels on its own
_BUILT_IN = dict(SELECTIONS)
_worker = threading.local()


class Work:
    """A queue of pieces of work, each a sorted array of cases of one group. Any thread may use it.

    Neighbouring cases share their tables and samples. So a piece starts as a whole group, and is cut only if it proves
    too long for one task. The calling process takes pieces from the front of the queue, and executors from its back.
    """

    def __init__(
        self, grid: ParameterGrid, cases: Cases, results: Results, store: Store | None, advance: Advance
    ) -> None:
        self.grid, self.left, self.threads = grid, cases.size, 1
        self.pieces = deque(split_by(cases, cases // grid.layout.group_cases))
        self.unsaved: set[int] = set()
        """The chunks that have results which the store lacks."""
        self.tasks_store: Store | None = None
        """The store, if the tasks can reach it, and therefore save the chunks that they compute whole."""
        self._results, self._store, self._advance = results, store, advance
        self._lock, self._saving, self._saved_at = threading.Lock(), threading.Lock(), time.monotonic()

    def take(self, most: int, *, front: bool) -> list[Cases]:
        with self._lock:
            return [self.pieces.popleft() if front else self.pieces.pop() for _ in range(min(most, len(self.pieces)))]

    def finish(self, pieces: list[Cases], found: Results | None, *, front: bool) -> None:
        """Record what a task ``found`` for the first cases of its pieces, and put the other cases back in the queue."""
        layout, rest = self.grid.layout, list[Cases]()
        with self._lock:
            if found:
                self._results.put(np.concatenate(pieces)[: found.reason.size], found)
            for piece in pieces:
                is_done = self._results.reason[piece] != NOT_COMPUTED
                done, lacking = piece[is_done], piece[~is_done]
                saved = layout.whole_chunks(done) if self.tasks_store else set()
                self.unsaved |= {*layout.chunks_of(done).tolist()} - saved
                self.left -= done.size
                self._advance(done.size)
                rest += self._cut(lacking) if 0 < lacking.size < piece.size else [lacking] * bool(lacking.size)
            (self.pieces.extendleft if front else self.pieces.extend)(reversed(rest))

    def _cut(self, cases: Cases) -> list[Cases]:
        """Cut cases into a few pieces of about equal size. A chunk stays whole if its cases are computed together."""
        units = self.grid.layout.chunks_of(cases) if self.grid.needs_whole_chunks else cases
        return split_by(cases, (units - units[0]) * _CUTS // (units[-1] - units[0] + 1))

    def save(self, *, at_end: bool = False) -> None:
        """Save the chunks that are complete. Every few seconds, and at the end, save the unfinished ones too."""
        if not self._store or not self._saving.acquire(blocking=at_end):
            return
        try:
            if is_due := at_end or time.monotonic() > self._saved_at + _SAVE_SECONDS:
                self._saved_at = time.monotonic()
            for chunk in sorted(self.unsaved.copy()):
                with self._lock:
                    part = self._results.take(self.grid.layout.chunk_cases(chunk))
                is_whole = NOT_COMPUTED not in part.reason
                if is_whole or is_due:
                    self._store.save(chunk, part)
                if is_whole:
                    self.unsaved.remove(chunk)
        finally:
            self._saving.release()


@dataclasses.dataclass(frozen=True)
class Task:
    """Some pieces of a sweep, with all that another machine needs to compute them."""

    question: Question
    groups: list[Group]
    chunks: list[list[Cases]]
    """For each group, its cases, cut wherever a new chunk begins."""
    selections: dict[str, Selection]
    """The receivers of this sweep that the user has added to ``SELECTIONS``, which a new process would lack."""
    store: Store | None = None
    """Where the task saves each chunk that it computes whole, if its worker can reach the store."""
    version: str = __version__

    @classmethod
    def of(cls, grid: ParameterGrid, pieces: list[Cases], store: Store | None = None) -> "Task":
        names = grid.values.get("port_selection", ())
        own = {name: SELECTIONS[name] for name in names if SELECTIONS[name] != _BUILT_IN.get(name)}
        chunks = [split_by(piece, grid.layout.chunks_of(piece)) for piece in pieces]
        return cls(grid.question, [grid.group_of(piece[0]) for piece in pieces], chunks, own, store)

    def compute(self, seconds: float, memory: Any) -> Results:
        """Return the results of the first chunks, until the time is up. The last of them may be unfinished.

        The attribute ``group`` of ``memory`` keeps the last group, so that the next task can reuse its tables.
        """
        deadline, found = time.monotonic() + seconds, []
        for group, chunks in zip(self.groups, self.chunks, strict=True):
            memory.group = group.after(getattr(memory, "group", None))
            for cases in chunks:
                found.append(self.question.compute(memory.group, cases.tolist(), deadline))
                if self.store and (whole := self.store.layout.whole_chunks(cases[found[-1].reason != NOT_COMPUTED])):
                    self.store.save(whole.pop(), found[-1])
                if time.monotonic() > deadline:
                    return Results.concatenated(found)
        return Results.concatenated(found)


def run_task(task: Task, threads: int, seconds: float, *sources: Source) -> Results:
    """Compute a task in a worker. ``sources`` has the antenna of each of its groups."""
    if task.version != __version__:
        raise other_version("a worker", __version__, task.version)
    SELECTIONS.update(task.selections)
    groups = [dataclasses.replace(group, source=source) for group, source in zip(task.groups, sources, strict=True)]
    with at_most(threads):
        return dataclasses.replace(task, groups=groups).compute(seconds, _worker)


def _least_to_send(grid: ParameterGrid, group: Group) -> Source:
    """Return the group's block fit if that is all that a worker needs, since an antenna may be a large matrix."""
    if "antenna" in grid.axes and "packets" not in grid.question.settings:  # packets go through the antenna itself
        with suppress(ValueError), collected() as caught:  # the worker will give the reason, or the warning
            fitted = group.seen_by_model(group.source)
            return group.source if caught else fitted
    return group.source


def submit(work: Work, task: Task, executor: Any, seconds: float = _TASK_SECONDS) -> Future[Results]:
    """Send a task to an executor. Its antennas are separate arguments, which Dask can share."""
    sources = [_least_to_send(work.grid, group) for group in task.groups]
    bare = dataclasses.replace(task, groups=[dataclasses.replace(group, source=_SENT_APART) for group in task.groups])
    return executor.submit(run_task, bare, work.threads, seconds, *sources)


def on_executor(work: Work, executor: Any, most: int = _MOST_SUBMITTED, stop: Future[Any] | None = None) -> None:
    """Keep up to ``most`` tasks at the executor, until no case is left or the future ``stop`` is done."""
    cluster = Cluster(executor) if hasattr(executor, "get_executor") else None
    # Unlike ``concurrent.futures.wait``, a callback also hears of a task that the executor cancels.
    ended: queue.SimpleQueue[Future[Results]] = queue.SimpleQueue()
    running: dict[Future[Results] | None, list[Cases]] = {}
    batch = 1  # pieces in a task: this grows while they are quick, and shrinks towards the end of the queue
    try:
        with cluster.watched() if cluster else nullcontext():
            while work.left and not (stop and stop.done()):
                size = min(batch, len(work.pieces) // (2 * most + 2) + 1)
                while len(running) < most and (pieces := work.take(size, front=False)):
                    running[None] = pieces  # so that they go back to the queue if they cannot be sent
                    future = submit(work, Task.of(work.grid, pieces, work.tasks_store), cluster or executor)
                    running[future] = running.pop(None)
                    future.add_done_callback(ended.put)
                work.save()
                try:
                    found = (future := ended.get(timeout=1 if cluster else _POLL_SECONDS)).result()
                except queue.Empty:
                    if cluster:
                        cluster.check()
                    continue
                work.finish(pieces := running.pop(future), found, front=False)
                batch = 2 * len(pieces) * found.reason.size // sum(map(len, pieces)) + 1
    except CancelledError as error:
        raise CancelledError("the executor cancelled the sweep's tasks: it was shut down or restarted") from error
    finally:
        for task, pieces in running.items():  # what has succeeded is kept, whatever else has failed
            is_good = task and (stop or not task.cancel()) and task.done() and task.exception() is None
            work.finish(pieces, task.result() if task and is_good else None, front=False)
