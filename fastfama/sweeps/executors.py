"""Computing chunks on a ``concurrent.futures.Executor``, or on a Dask cluster."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import lru_cache
from typing import Any

from .._support.progress import Advance
from .._support.threads import at_most
from .._version import __version__
from ..antenna import Antenna, Blocks, Source
from .cluster import Cluster, other_version
from .layout import Results
from .questions import Question
from .threads import Finished, Order, on_threads

_MOST_SUBMITTED = 1024  # chunks at an executor at once
_SENT_APART = Blocks([1], 0.5)  # stands in a task's group for the antenna, which travels on its own


@lru_cache(maxsize=1)
def _factorised_before(source: Source) -> Source:
    """The equal antenna of this worker's last task, if there is one, since it has kept its factorisation."""
    return source


def compute_order(version: str, question: Question, order: Order, source: Source, threads: int) -> Results:
    """A worker's task."""
    if version != __version__:
        raise other_version("a worker", __version__, version)
    order = order._replace(group=dataclasses.replace(order.group, source=_factorised_before(source)))
    with at_most(threads):
        [(_, results)] = on_threads(question, [order], len(order.cases), lambda amount: None)
    return results


class _Pool:
    """A plain executor, with the interface of ``Cluster``."""

    def __init__(self, executor: Any) -> None:
        self.submit = executor.submit

    def share(self, source: Source) -> Any:
        return source

    def watch(self) -> None:
        pass

    def plain_errors(self) -> AbstractContextManager[None]:
        return nullcontext()


def _least_to_send(question: Question, order: Order) -> Source:
    """A block fit is a few numbers, where its antenna may be a matrix of millions."""
    if not question.needs_antenna:
        with suppress(ValueError):  # the worker will give the reason
            return order.group.laws.seen_by_model(order.group.source)
    return order.group.source


def on_executor(question: Question, orders: Iterable[Order], advance: Advance, executor: Any, threads: int) -> Finished:
    pool = Cluster(executor) if hasattr(executor, "get_executor") else _Pool(executor)

    def submitted() -> Iterator[tuple[Future[Results], Order]]:
        last, handle = None, None
        for order in orders:
            if isinstance(source := _least_to_send(question, order), Antenna) and source is not last:
                last, handle = source, pool.share(source)
            task = order._replace(group=dataclasses.replace(order.group, source=_SENT_APART))
            yield (
                pool.submit(compute_order, __version__, question, task, handle if source is last else source, threads),
                order,
            )

    queue = submitted()
    running: dict[Future[Results], Order] = {}
    try:
        with pool.plain_errors():
            pool.watch()
            while True:
                running.update(itertools.islice(queue, _MOST_SUBMITTED - len(running)))
                if not running:
                    return
                if not (done := wait(running, timeout=1, return_when=FIRST_COMPLETED).done):
                    pool.watch()
                # What succeeded is saved before a failure is raised.
                for future in sorted(done, key=lambda future: future.cancelled() or future.exception() is not None):
                    order = running.pop(future)
                    yield order, future.result()
                    advance(len(order.cases))
    finally:
        for future in running:
            future.cancel()
