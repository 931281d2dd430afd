"""Computing a grid's chunks, on this machine's threads or on an executor."""

import itertools
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from typing import Any

import numpy as np

from .._support import checks
from .._support.progress import progress_bar
from .._support.threads import at_most, core_count, in_order
from .._support.warnings import AccuracyWarning, ValidityWarning
from ..family import Family
from .grid import Grid
from .group import Group, compute_chunk
from .layout import Layout, Results
from .store import Store

MAX_SHARDS = 100_000
NOT_COMPUTED = "left to another shard"
_MOST_SUBMITTED = 1024  # chunks at an executor at once
_MOST_LAWS_IN_A_TASK = 8
_CAUSES_SHOWN = 3

Chunks = Generator[tuple[int, Results], None, None]


def _by_group(grid: Grid, layout: Layout, chunks: list[int]) -> Iterator[tuple[Group, list[int]]]:
    runs = itertools.groupby(chunks, lambda chunk: layout.chunk_laws(chunk).start // layout.group_laws)
    listed = {number: list(run) for number, run in runs}
    return zip(grid.groups(iter(listed)), listed.values(), strict=True)


def _on_threads(grid: Grid, layout: Layout, chunks: list[int], advance: Callable[[int], None]) -> Chunks:
    """A task is a few laws: small enough to keep all threads busy, and large enough to let this one sleep."""
    laws = sum(len(layout.chunk_laws(chunk)) for chunk in chunks)
    size = min(max(laws // (32 * core_count()), 1), _MOST_LAWS_IN_A_TASK)

    def parts(chunk: int) -> list[range]:
        whole = layout.chunk_laws(chunk)
        return [whole[at : at + size] for at in range(0, len(whole), size)]

    def tasks() -> Iterator[tuple[Group, range, Family | None]]:
        for group, run in _by_group(grid, layout, chunks):
            shared = group.shared_family()
            yield from ((group, part, shared) for chunk in run for part in parts(chunk))

    def compute(task: tuple[Group, range, Family | None]) -> Results:
        group, part, shared = task
        return Results.joined([group.compute(law, shared) for law in part])

    with closing(in_order(compute, tasks(), min(core_count(), laws))) as stream:
        for chunk in chunks:
            found = []
            for part in parts(chunk):
                found.append(next(stream))
                advance(len(part))
            yield chunk, Results.joined(found)


def _on_executor(
    grid: Grid, layout: Layout, chunks: list[int], advance: Callable[[int], None], executor: Any, threads: int
) -> Chunks:
    pool = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor
    tasks = ((group, chunk) for group, run in _by_group(grid, layout, chunks) for chunk in run)
    running: dict[Future[Results], int] = {}
    try:
        while True:
            for group, chunk in itertools.islice(tasks, _MOST_SUBMITTED - len(running)):
                running[pool.submit(compute_chunk, group, layout.chunk_laws(chunk), threads)] = chunk
            if not running:
                return
            done = wait(running, timeout=1, return_when=FIRST_COMPLETED).done
            # What succeeded is saved before a failure is raised.
            for future in sorted(done, key=lambda future: future.cancelled() or future.exception() is not None):
                chunk = running.pop(future)
                yield chunk, future.result()
                advance(len(layout.chunk_laws(chunk)))
    finally:
        for future in running:
            future.cancel()


def load(store: Store, results: Results) -> list[int]:
    """Fill in the finished chunks, and return the others."""
    missing = []
    for chunk in range(store.layout.chunks):
        if (part := store.load(chunk)) is None:
            missing.append(chunk)
        else:
            results.put(store.layout.chunk_laws(chunk), part)
    return missing


def checked_shard(shard: Any) -> tuple[int, int]:
    if not isinstance(shard, tuple | list) or len(shard) != 2:
        raise ValueError(f"shard must be a pair (I, N), not {checks.shown(shard)}")
    count = checks.whole("shard's N", shard[1], 1, MAX_SHARDS)
    return checks.whole("shard's I", shard[0], 0, count), count


def shard_of(chunk: int, count: int) -> int:
    """From 1 to ``count``."""
    return chunk % count + 1


def run(
    grid: Grid,
    store: Store | None = None,
    *,
    workers: int | None = None,
    executor: Any = None,
    shard: tuple[int, int] | None = None,
    progress: bool | None = None,
) -> Results:
    """Compute what the store lacks, saving each chunk as it ends."""
    layout = store.layout if store else grid.layout
    results = layout.blank(NOT_COMPUTED)
    missing = load(store, results) if store else list(range(layout.chunks))
    chunks = [chunk for chunk in missing if shard is None or shard_of(chunk, shard[1]) == (shard[0] or shard[1])]
    laws = sum(len(layout.chunk_laws(chunk)) for chunk in chunks)
    with at_most(workers or core_count()), progress_bar("curves", laws, progress) as advance:
        if executor is None:
            stream = _on_threads(grid, layout, chunks, advance)
        else:
            stream = _on_executor(grid, layout, chunks, advance, executor, workers or 1)
        with closing(stream):
            for chunk, part in stream:
                if store:
                    store.save(chunk, part)
                results.put(layout.chunk_laws(chunk), part)
    if store and shard is None:
        store.sweep_up()
    return results


def summary(results: Results) -> Warning | None:
    """One warning for all that went wrong. Its class is that of every kind of fault that it reports."""
    reasons, doubts, complaints = results.notes.T
    each, total, lines = results.resolved[0].size, results.resolved.size, []
    failed = (reasons != "") & (reasons != NOT_COMPUTED)
    unresolved = np.count_nonzero(~results.resolved[reasons == ""])
    for count, state, causes in (
        (each * np.count_nonzero(failed), "are outside their model's range, and are NaN", reasons[failed]),
        (each * np.count_nonzero(doubts != ""), "may be invalid", doubts),
        (unresolved, "are not resolved", complaints),
    ):
        if count:
            common = [cause for cause, _ in Counter(filter(None, causes)).most_common()]
            shown = common[: 1 if causes is complaints else _CAUSES_SHOWN]
            more = f" (and {len(common) - len(shown)} more like it)" if len(common) > len(shown) else ""
            lines.append(f"{count:,} of {total:,} points {state}: {' | '.join(shown)}{more}")
    if not lines:
        return None
    kind = ValidityWarning if not unresolved else AccuracyWarning if len(lines) == 1 else SweepWarning
    return kind(". ".join(lines))


class SweepWarning(AccuracyWarning, ValidityWarning):
    """A summary that a filter on either class sees."""
