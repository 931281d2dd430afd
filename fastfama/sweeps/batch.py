"""A grid from its arguments to its Dataset, and a finished store to the same."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._support import checks
from .._support.files import refuse_to_replace, user_path
from .._support.warnings import warn
from .._version import __version__
from ..antenna import input_files
from . import history
from .dataset import as_dataset
from .grid import ParameterGrid
from .layout import Layout, Results
from .runner import checked_shard, run, shard_of, stored_results
from .store import MANIFEST, Store
from .summary import summary

if TYPE_CHECKING:
    import xarray

_SHARDS_NAMED = 50


def _finish(layout: Layout, results: Results, versions: set[str]) -> "xarray.Dataset":
    if warning := summary(layout, results):
        warn(str(warning), type(warning))
    return as_dataset(layout, results, versions)


def refuse_store_over_inputs(root: Path, inputs: list[Path]) -> None:
    for name in (MANIFEST, history.LATEST):
        refuse_to_replace("the store's file", root / name, inputs)


def points_done(layout: Layout, root: Path, folder: Path) -> int:
    """How many of a job's points its store in ``folder`` has, or an earlier job's under ``root``. It writes nothing."""
    if store := Store.check(folder, layout):
        layout = store.layout
    results, is_lacking = stored_results(layout, store)
    for other in history.other_stores(root, folder):
        history.take_over(other, layout, results, is_lacking)
    return int((~is_lacking).sum()) * layout.points // layout.cases


def run_batch(
    grid: ParameterGrid,
    *,
    store: Any = None,
    follow: bool = False,
    workers: int | None = None,
    executor: Any = None,
    shard: tuple[int, int] | None = None,
    progress: bool | None = None,
) -> "xarray.Dataset":
    """The options are those of ``sweep``. With ``follow``, a store of another job is built on, and not refused."""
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
        refuse_store_over_inputs(root := user_path(store), inputs)
        opened = Store.for_job(history.folder_for(root, grid.layout, follow=follow), grid.layout)
        history.note_latest(root, opened.folder)
        earlier = list(history.other_stores(root, opened.folder))
        if shard:
            opened.note_shards(shard[1])
    results = run(grid, opened, earlier=earlier, workers=workers, executor=executor, shard=shard, progress=progress)
    dataset = _finish(grid.layout, results, {__version__, *(opened.versions if opened else ())})
    if inputs:
        dataset.encoding["inputs"] = inputs  # which ``save`` will not replace
    return dataset


def merged(folder: Path) -> "xarray.Dataset":
    opened = Store.existing(folder)
    results, is_lacking = stored_results(opened.layout, opened)
    if missing := set(opened.layout.chunks_of(is_lacking.nonzero()[0]).tolist()):
        advice = "run the sweep again to finish it"
        if count := opened.shard_count():
            shards = sorted({shard_of(chunk, count) for chunk in missing})
            names = [f"{shard}/{count}" + f" (or 0/{count})" * (shard == count) for shard in shards[:_SHARDS_NAMED]]
            advice = f"the missing shards are {', '.join(names)}" + ", and more" * (len(shards) > len(names))
        raise ValueError(f"store {folder} lacks {len(missing):,} of its {opened.layout.chunks:,} chunks: {advice}")
    opened.sweep_up()
    return _finish(opened.layout, results, opened.versions)
