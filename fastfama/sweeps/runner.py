"""The run of a sweep: it opens the store, computes the cases that are not there, and returns the Dataset."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._support import checks
from .._support.files import user_path
from .._support.progress import progress_stage
from .._support.threads import at_most, core_count
from .._support.warnings import warn
from .._version import __version__
from ..antenna import input_files
from .executors import Work, on_executor
from .grid import ParameterGrid
from .layout import NOT_COMPUTED, Layout, Results
from .output import as_dataset
from .processes import on_cores
from .store import Store, folder_for, note_latest, other_stores, stored_results
from .summary import warn_of_corrections, warn_of_faults

if TYPE_CHECKING:
    import xarray

_SHARDS_NAMED = 50
MAX_SHARDS = 100_000


def checked_shard(shard: Any) -> tuple[int, int]:
    if not isinstance(shard, tuple | list) or len(shard) != 2:
        raise ValueError(f"shard must be a pair (I, N), not {checks.shown(shard)}")
    count = checks.whole("shard's N", shard[1], 1, MAX_SHARDS)
    return checks.whole("shard's I", shard[0], 0, count), count


def shard_of(chunk: Any, count: int) -> Any:
    """Return the shard, from 1 to ``count``, that computes a chunk."""
    return chunk % count + 1


def points_done(layout: Layout, root: Path, folder: Path) -> int:
    """Count the job's points that are in its store in ``folder``, or in an earlier job's under ``root``."""
    store = Store.check(folder, layout)
    results, _ = stored_results(store.layout if store else layout, store, other_stores(root, folder))
    return int((results.reason != NOT_COMPUTED).sum()) * layout.points // layout.cases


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
    earlier: Sequence[Store] = (),
    workers: int | None = None,
    executor: Any = None,
    shard: tuple[int, int] | None = None,
) -> Results:
    """Compute what neither the store nor those of ``earlier`` jobs have, and save the results as they come."""
    _warn_if_none_meets_noise(grid.values)
    layout = grid.layout = store.layout if store else grid.layout  # an older release may have cut other chunks
    results, unsaved = stored_results(layout, store, earlier)
    own, count = shard or (1, 1)
    unsaved = unsaved[shard_of(layout.chunks_of(unsaved), count) == (own or count)]
    is_lacking = results.reason[unsaved] == NOT_COMPUTED
    with at_most(workers or core_count()), progress_stage("cases", is_lacking.sum()) as advance:
        work = Work(grid, unsaved[is_lacking], results, store, advance)
        work.unsaved.update(layout.chunks_of(unsaved[~is_lacking]).tolist())
        try:
            if executor is None or not work.left:
                work.tasks_store = store
                on_cores(work)
            else:
                work.threads = workers or 1
                on_executor(work, executor)
        finally:
            work.save(at_end=True)
    if store and shard is None:
        store.remove_partial_files()
    return results


def _finished(layout: Layout, results: Results, versions: set[str]) -> "xarray.Dataset":
    """Give the sweep's warnings, and return its Dataset."""
    warn_of_corrections(layout, versions)
    warn_of_faults(layout, results)
    return as_dataset(layout, results, versions)


def run_batch(
    grid: ParameterGrid,
    *,
    store: Any = None,
    follow: bool = False,
    workers: int | None = None,
    executor: Any = None,
    shard: tuple[int, int] | None = None,
) -> "xarray.Dataset":
    """Run a grid with the options of ``sweep``. With ``follow``, reuse another job's store, and do not refuse it."""
    workers = None if workers is None else checks.whole("workers", workers, 1, 10**6)
    if executor is not None and not hasattr(executor, "submit"):
        raise ValueError(
            f"executor must be a concurrent.futures.Executor or a Dask Client, not {checks.shown(executor)}"
        )
    if shard is not None:
        shard = checked_shard(shard)
        if store is None:
            raise ValueError("shard needs a store, where the shards meet")
    inputs = [path for source in grid.values.get("antenna", ()) for path in input_files(source)]
    opened, earlier = None, []
    if store is not None:
        root = user_path(store)
        opened = Store.for_job(folder_for(root, grid.layout, inputs, follow=follow), grid.layout)
        note_latest(root, opened.folder)
        earlier = list(other_stores(root, opened.folder))
        if shard:
            opened.note_shards(shard[1])
    results = run(grid, opened, earlier=earlier, workers=workers, executor=executor, shard=shard)
    dataset = _finished(grid.layout, results, {__version__, *(opened.versions | opened.taken_over if opened else ())})
    if inputs:
        dataset.encoding["inputs"] = inputs  # which ``save`` will not replace
    return dataset


def merged(folder: Path) -> "xarray.Dataset":
    """Return the Dataset of a complete store, or raise ValueError with what is missing."""
    opened = Store.existing(folder)
    results, lacking = stored_results(opened.layout, opened)
    if missing := set(opened.layout.chunks_of(lacking).tolist()):
        advice = "run the sweep again to finish it"
        if count := opened.shard_count():
            shards = sorted({shard_of(chunk, count) for chunk in missing})
            names = [f"{shard}/{count}" + f" (or 0/{count})" * (shard == count) for shard in shards[:_SHARDS_NAMED]]
            advice = f"the missing shards are {', '.join(names)}" + ", and more" * (len(shards) > len(names))
        raise ValueError(f"store {folder} lacks {len(missing):,} of its {opened.layout.chunks:,} chunks: {advice}")
    opened.remove_partial_files()
    return _finished(opened.layout, results, opened.versions)
