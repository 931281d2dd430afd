"""Computing what a store lacks of a grid."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import Any

import numpy as np

from .._support import checks
from .._support.progress import progress_bar
from .._support.threads import at_most, core_count
from .executors import on_executor
from .grid import Grid
from .history import take_over
from .layout import Layout, Results
from .store import Store
from .threads import Order, on_threads

MAX_SHARDS = 100_000
NOT_COMPUTED = "left to another shard"


def load(store: Store, results: Results) -> list[int]:
    """Fill in the finished chunks, and return the others."""
    missing = []
    for chunk in range(store.layout.chunks):
        if (part := store.load(chunk)) is None:
            missing.append(chunk)
        else:
            results.put(store.layout.chunk_cases(chunk), part)
    return missing


def checked_shard(shard: Any) -> tuple[int, int]:
    if not isinstance(shard, tuple | list) or len(shard) != 2:
        raise ValueError(f"shard must be a pair (I, N), not {checks.shown(shard)}")
    count = checks.whole("shard's N", shard[1], 1, MAX_SHARDS)
    return checks.whole("shard's I", shard[0], 0, count), count


def shard_of(chunk: int, count: int) -> int:
    """From 1 to ``count``."""
    return chunk % count + 1


def _orders(grid: Grid, layout: Layout, lacking: dict[int, list[int]]) -> Iterator[Order]:
    runs = itertools.groupby(lacking, lambda chunk: lacking[chunk][0] // layout.group_cases)
    chunks_by_group = {number: list(chunks) for number, chunks in runs}
    for group, chunks in zip(grid.groups(chunks_by_group), chunks_by_group.values(), strict=True):
        yield from (Order(chunk, group, lacking[chunk]) for chunk in chunks)


def run(
    grid: Grid,
    store: Store | None = None,
    *,
    earlier: Iterable[Store] = (),
    workers: int | None = None,
    executor: Any = None,
    shard: tuple[int, int] | None = None,
    progress: bool | None = None,
) -> Results:
    """Compute what neither the store nor those of ``earlier`` jobs have, saving each chunk as it ends."""
    layout = store.layout if store else grid.layout
    results = layout.blank(NOT_COMPUTED)
    missing = load(store, results) if store else range(layout.chunks)
    chunks = [chunk for chunk in missing if shard is None or shard_of(chunk, shard[1]) == (shard[0] or shard[1])]
    is_lacking, versions = np.zeros(layout.cases, bool), set()
    for cases in map(layout.chunk_cases, chunks):
        is_lacking[cases.start : cases.stop] = True
    for other in earlier:
        take_over(other, layout, results, is_lacking)
        versions |= other.versions

    def save(chunk: int) -> None:
        if store:
            store.save(chunk, results.take(layout.chunk_cases(chunk)), versions)
            store.versions |= versions

    lacking = {chunk: [case for case in layout.chunk_cases(chunk) if is_lacking[case]] for chunk in chunks}
    for chunk in [chunk for chunk in chunks if not lacking[chunk]]:
        save(chunk)
        del lacking[chunk]
    count, orders = int(is_lacking.sum()), _orders(grid, layout, lacking)
    with at_most(workers or core_count()), progress_bar("cases", count, progress) as advance:
        if executor is None or not count:
            stream = on_threads(grid.question, orders, count, advance)
        else:
            stream = on_executor(grid.question, orders, advance, executor, workers or 1)
        with closing(stream):
            for order, part in stream:
                results.put(order.cases, part)
                save(order.chunk)
    if store and shard is None:
        store.sweep_up()
    return results
