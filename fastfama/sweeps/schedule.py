"""Sharing a sweep's cases among workers that start at different times, by work stealing."""

import threading
import time

import numpy as np

from .layout import Cases

_SHORTEST_TASK = 0.05  # seconds, so that the end of a sweep is not a flood of messages
_LATE = 1.25  # times what worker 0 would need for a task
_MOST_UNITS = 2048  # in one task, which bounds the size of its message


class Schedule:
    """Each worker has a run of consecutive cases, since neighbours share their tables and their samples.

    Worker 0 starts with all of them. One that has none left takes the second half of the longest run. Runs are counted
    in units that are never divided: single cases, or whole chunks.
    """

    def __init__(self, cases: Cases, starts: Cases) -> None:
        """``starts`` is where each unit begins among the cases."""
        self._cases, self._starts, self._lock = cases, np.append(starts, cases.size), threading.Lock()
        self._waiting, self._taken = {0: range(starts.size)}, dict[int, range]()
        self._since: dict[int, float] = {}
        self._pace: dict[int, float] = {}
        """The seconds for a unit, in each worker's last task."""

    @property
    def units_left(self) -> int:
        with self._lock:
            return sum(map(len, [*self._waiting.values(), *self._taken.values()]))

    def take(self, worker: int) -> Cases | None:
        """The worker's next task. Most of its run stays open to the others."""
        with self._lock:
            if not self._waiting.get(worker):
                other, run = max(self._waiting.items(), key=lambda item: len(item[1]))
                if not run:
                    return None
                self._waiting[other], self._waiting[worker] = run[: len(run) // 2], run[len(run) // 2 :]
            run = self._waiting[worker]
            fewest = 1 + int(_SHORTEST_TASK / self._pace.get(worker, 1.0))
            task = self._taken[worker] = run[: min(len(run) // 4 + fewest, _MOST_UNITS)]
            self._waiting[worker], self._since[worker] = run[len(task) :], time.perf_counter()
            return self._cases[self._starts[task.start] : self._starts[task.stop]]

    def finish(self, worker: int, cases: int) -> int:
        """The worker has computed so many cases of its task, and the rest go back. Returns the units done."""
        with self._lock:
            if (task := self._taken.pop(worker, None)) is None:
                return 0
            start = int(self._starts.searchsorted(self._starts[task.start] + cases))
            self._waiting[worker] = range(start, self._waiting[worker].stop)
            self._pace[worker] = max((time.perf_counter() - self._since[worker]) / max(start - task.start, 1), 1e-9)
            return start - task.start

    def take_back(self) -> None:
        """Give worker 0, which has nothing to do, a task that another worker is late with."""
        with self._lock:
            for worker, task in self._taken.items():
                if time.perf_counter() - self._since[worker] >= _LATE * len(task) * self._pace.get(0, 0.0):
                    self._waiting[0] = self._taken.pop(worker)
                    return
