"""Computing a sweep in tasks of a few seconds, on a ``concurrent.futures.Executor`` or a Dask cluster."""

import dataclasses
import queue
import threading
import time
from concurrent.futures import CancelledError, Future
from contextlib import nullcontext, suppress
from typing import Any

from fastfama_kernels.sampling.receivers import SELECTIONS, Selection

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
from .work import Work

_TASK_SECONDS = 2.0  # after which a worker starts no further case, and reports those that it has
_MOST_SUBMITTED = 1024  # tasks at an executor whose number of workers is unknown
_POLL_SECONDS = 0.02
_SENT_APART = Blocks([1], 0.5)  # stands in a task's group for the antenna, which travels on its own
_BUILT_IN = dict(SELECTIONS)
_worker = threading.local()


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
