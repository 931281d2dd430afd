"""The cases that a running sweep has yet to compute, and the saving of those that it has finished."""

import threading
import time
from collections import deque

import numpy as np

from .._support.progress import Advance
from .grid import ParameterGrid
from .layout import NOT_COMPUTED, Cases, Results, split_by
from .store import Store

_CUTS = 8  # how many pieces are made of one that was too long for a task
_SAVE_SECONDS = 2.0  # between two savings of the chunks that are only partly computed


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
