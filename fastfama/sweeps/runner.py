"""Computing what a store lacks of a grid."""

import math
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support import checks
from .._support.progress import progress_bar
from .._support.threads import at_most, core_count
from .._support.warnings import warn
from .executors import on_executor
from .grid import ParameterGrid
from .history import take_over
from .layout import NOT_COMPUTED, Cases, Layout, Results
from .processes import on_cores
from .store import Store

MAX_SHARDS = 100_000


def checked_shard(shard: Any) -> tuple[int, int]:
    if not isinstance(shard, tuple | list) or len(shard) != 2:
        raise ValueError(f"shard must be a pair (I, N), not {checks.shown(shard)}")
    count = checks.whole("shard's N", shard[1], 1, MAX_SHARDS)
    return checks.whole("shard's I", shard[0], 0, count), count


def shard_of(chunk: Any, count: int) -> Any:
    """From 1 to ``count``."""
    return chunk % count + 1


def stored_results(layout: Layout, store: Store | None) -> tuple[Results, NDArray[np.bool_]]:
    """The results in a store's finished chunks, and which cases it lacks."""
    results = layout.blank()
    for chunk in range(layout.chunks if store else 0):
        if store and (part := store.load(chunk)):
            results.put(layout.chunk_cases(chunk), part)
    return results, results.reason == NOT_COMPUTED


def _warn_if_none_meets_noise(axes: dict[str, list[Any]]) -> None:
    snrs = axes.get("snr_db", [])
    if (
        None in snrs
        and any(snr is not None and math.isfinite(snr) for snr in snrs)
        and min(axes.get("activity", [1])) < 1
    ):
        warn(
            "snr_db=None also leaves out the rounds with no interferer, so at an activity below 1 it is not the limit "
            "of a high SNR, and noisy curves can cross it. Use snr_db=inf for that limit",
            UserWarning,
        )


def run(
    grid: ParameterGrid,
    store: Store | None = None,
    *,
    earlier: Iterable[Store] = (),
    workers: int | None = None,
    executor: Any = None,
    shard: tuple[int, int] | None = None,
    progress: bool | None = None,
) -> Results:
    """Compute what neither the store nor those of ``earlier`` jobs have, saving each chunk as it ends."""
    _warn_if_none_meets_noise(grid.values)
    layout = grid.layout = store.layout if store else grid.layout  # an older release may have cut other chunks
    results, is_lacking = stored_results(layout, store)
    is_ours = np.ones(layout.cases, bool)
    if shard:
        is_ours = shard_of(layout.chunks_of(np.arange(layout.cases)), shard[1]) == (shard[0] or shard[1])
    unsaved, versions = np.flatnonzero(is_lacking & is_ours), set()
    for other in earlier:
        take_over(other, layout, results, is_lacking)
        versions |= other.versions

    def save_whole_chunks(cases: Cases, saved: Collection[int]) -> None:
        for chunk in sorted({*layout.chunks_of(cases).tolist()} - {*saved}) if store else ():
            if store and not is_lacking[(whole := layout.chunk_cases(chunk)).start : whole.stop].any():
                store.save(chunk, results.take(whole), versions)

    def record(cases: Cases, part: Results, saved: Collection[int]) -> None:
        results.put(cases, part)
        advance(int(is_lacking[cases].sum()))
        is_lacking[cases] = False
        save_whole_chunks(cases, saved)

    save_whole_chunks(unsaved, ())
    cases, total = np.flatnonzero(is_lacking & is_ours), int(is_ours.sum())
    label = f"cases ({total - cases.size:,} were already done)" if cases.size < total else "cases"
    with at_most(workers or core_count()), progress_bar(label, total, progress, total - cases.size) as advance:
        if executor is None or not cases.size:
            on_cores(grid, cases, record, store)
        else:
            on_executor(grid, cases, record, executor, workers or 1)
    if store and shard is None:
        store.sweep_up()
    return results
