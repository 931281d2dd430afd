"""Computing chunks on this machine's threads."""

from collections import deque
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from typing import NamedTuple

from .._support.progress import Advance
from .._support.threads import core_count, in_order
from .group import Group
from .layout import Results
from .questions import Question
from .questions.base import Work

_MOST_CASES_IN_A_TASK = 8
_TASKS_FOR_EACH_CORE = 32


class Order(NamedTuple):
    """The cases that one chunk lacks."""

    chunk: int
    group: Group
    cases: list[int]


Finished = Generator[tuple[Order, Results], None, None]


def on_threads(question: Question, orders: Iterable[Order], cases: int, advance: Advance) -> Finished:
    """Compute orders of ``cases`` cases in all. A task is a few of them, to keep all threads busy to the end."""
    usual = min(max(cases // (_TASKS_FOR_EACH_CORE * core_count()), 1), _MOST_CASES_IN_A_TASK)
    started: deque[tuple[Order, range]] = deque()

    def tasks() -> Iterator[Work]:
        for order in orders:
            size = question.cases_per_task(order.group) or usual
            for start in range(0, len(order.cases), size):
                started.append((order, range(len(order.cases))[start : start + size]))
                yield question.prepare(order.group, order.cases[start : start + size])

    threads = min(core_count(), cases) if question.on_threads else 1
    with closing(in_order(lambda work: work(), tasks(), threads)) as stream:
        for part in stream:
            order, places = started.popleft()
            if places.start == 0:
                results = question.blank(order.group, len(order.cases))
            results.put(places, part)
            advance(len(places))
            if places.stop == len(order.cases):
                yield order, results
