"""Computing chunks on a ``concurrent.futures.Executor``, or on a Dask cluster."""

import dataclasses
import itertools
import queue
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future
from contextlib import nullcontext, suppress
from functools import lru_cache
from typing import Any

from .._support.threads import at_most
from .._support.warnings import collected
from .._version import __version__
from ..antenna import Antenna, Blocks, Source
from .cluster import Cluster, other_version
from .grid import ParameterGrid
from .group import Group
from .layout import Cases, Record, Results
from .questions import Question

_MOST_SUBMITTED = 1024  # chunks at an executor at once
_SENT_APART = Blocks([1], 0.5)  # stands in a task's group for the antenna, which travels on its own


@lru_cache(maxsize=1)
def _factorised_before(source: Source) -> Source:
    """The equal antenna of this worker's last task, if there is one, since it has kept its factorisation."""
    return source


def compute_chunk(
    version: str, question: Question, group: Group, cases: list[int], source: Source, threads: int
) -> Results:
    """A worker's task."""
    if version != __version__:
        raise other_version("a worker", __version__, version)
    with at_most(threads):
        return question.compute(dataclasses.replace(group, source=_factorised_before(source)), cases)


def _least_to_send(question: Question, group: Group) -> Source:
    """A block fit is a few numbers, where its antenna may be a matrix of millions."""
    if "packets" not in question.settings:  # packets are sent through the antenna itself
        with suppress(ValueError), collected() as caught:  # the worker will give the reason, or the warning
            fitted = group.seen_by_model(group.source)
            return group.source if caught else fitted
    return group.source


def on_executor(grid: ParameterGrid, cases: Cases, record: Record, executor: Any, threads: int) -> None:
    """Compute sorted cases, with a task for each chunk."""
    cluster = Cluster(executor) if hasattr(executor, "get_executor") else None
    # Unlike ``concurrent.futures.wait``, a callback also hears of a task that the executor cancels.
    ended: queue.SimpleQueue[Future[Results]] = queue.SimpleQueue()
    running: dict[Future[Results], Cases] = {}

    def submitted() -> Iterator[tuple[Future[Results], Cases]]:
        group, last, handle = None, None, None
        for part in grid.layout.by_chunk(cases):
            source = _least_to_send(grid.question, group := grid.group_of(part[0], group))
            if cluster and isinstance(source, Antenna) and source is not last:
                last, handle = source, cluster.share(source)
            task = grid.question, dataclasses.replace(group, source=_SENT_APART), part.tolist()
            future = (cluster or executor).submit(
                compute_chunk, __version__, *task, handle if source is last else source, threads
            )
            future.add_done_callback(ended.put)
            yield future, part

    tasks = submitted()
    try:
        with cluster.watched() if cluster else nullcontext():
            running.update(itertools.islice(tasks, _MOST_SUBMITTED))
            while running:
                try:
                    future = ended.get(timeout=1)
                except queue.Empty:
                    if cluster:
                        cluster.check()
                    continue
                record(running.pop(future), future.result(), ())
                running.update(itertools.islice(tasks, 1))
    except CancelledError as error:
        raise CancelledError("the executor cancelled the sweep's tasks: it was shut down or restarted") from error
    finally:
        for future, part in running.items():  # what has succeeded is kept, whatever else has failed
            if not future.cancel() and future.done() and future.exception() is None:
                record(part, future.result(), ())
