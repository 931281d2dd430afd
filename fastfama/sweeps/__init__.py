"""Parameter sweeps: a grid of results, computed once and never lost."""

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._support import checks
from .._version import __version__
from .dataset import as_dataset
from .grid import Grid
from .layout import Layout, Results
from .output import save
from .runner import NOT_COMPUTED, checked_shard, load, run, shard_of, summary
from .store import Store

if TYPE_CHECKING:
    import xarray

__all__ = ["merge", "save", "sweep"]

_SHARDS_NAMED = 50


def _finish(layout: Layout, results: Results, versions: set[str]) -> "xarray.Dataset":
    if warning := summary(results):
        warnings.warn(warning, stacklevel=3)
    return as_dataset(layout, results, versions)


def sweep(
    *,
    ports: Any = None,
    aperture: Any = None,
    users: Any,
    activity: Any = 1.0,
    rounds: Any,
    threshold_db: Any,
    model: Any,
    method: Any = "auto",
    store: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    executor: Any = None,
    antenna: Any = None,
    correlation: str = "jakes",
    fit: str = "equal",
    cutoff: float = 1.0,
    mu: float | None = None,
    shard: tuple[int, int] | None = None,
    progress: bool | None = None,
) -> "xarray.Dataset":
    """``harq`` over a grid. Each of the first eight arguments that is a sequence becomes a dimension.

    ``ports`` and ``aperture`` make linear antennas with ``correlation``. In their place, ``antenna`` is
    an ``Antenna`` or ``Blocks``, a list of them, or a dict that names them. ``fit``, ``cutoff`` and ``mu``
    go to ``Antenna.blocks``.

    ``store`` is a folder that keeps each finished chunk, so the same call resumes after any stop.
    ``workers`` limits the threads. ``executor`` is a ``concurrent.futures.Executor`` or a Dask ``Client``,
    and ``workers`` is then the threads of each task, 1 by default. ``shard=(I, N)`` computes one of N
    parts into the store. A point outside its model's range is NaN, with the cause in ``reason``.

    >>> data = sweep(ports=128, aperture=3.5, users=[4, 8], rounds=4, threshold_db=[0, 3, 5], model="step")
    >>> dict(data.outage.sizes)
    {'users': 2, 'threshold_db': 3}
    """
    grid = Grid(
        antenna=antenna, ports=ports, aperture=aperture, users=users, activity=activity, rounds=rounds,
        threshold_db=threshold_db, model=model, method=method, correlation=correlation, fit=fit, cutoff=cutoff, mu=mu,
    )  # fmt: skip
    workers = None if workers is None else checks.whole("workers", workers, 1, 10**6)
    if executor is not None and not hasattr(executor, "submit"):
        raise ValueError(
            f"executor must be a concurrent.futures.Executor or a Dask Client, not {checks.shown(executor)}"
        )
    if shard is not None:
        shard = checked_shard(shard)
        if store is None:
            raise ValueError("shard needs a store, where the shards meet")
    opened = None if store is None else Store.for_job(Path(store), grid.layout)
    if opened and shard:
        opened.note_shards(shard[1])
    results = run(grid, opened, workers=workers, executor=executor, shard=shard, progress=progress)
    return _finish(grid.layout, results, {__version__, *(opened.versions if opened else ())})


def merge(store: str | os.PathLike[str]) -> "xarray.Dataset":
    """The whole sweep from its store, with nothing computed. An error names any shards that are missing."""
    opened = Store.existing(Path(store))
    results = opened.layout.blank(NOT_COMPUTED)
    if missing := load(opened, results):
        advice = "run the sweep again to finish it"
        if count := opened.shard_count():
            shards = sorted({shard_of(chunk, count) for chunk in missing})
            names = [f"{shard}/{count}" + f" (or 0/{count})" * (shard == count) for shard in shards[:_SHARDS_NAMED]]
            advice = f"the missing shards are {', '.join(names)}" + ", and more" * (len(shards) > len(names))
        raise ValueError(f"store {store} lacks {len(missing):,} of its {opened.layout.chunks:,} chunks: {advice}")
    opened.sweep_up()
    return _finish(opened.layout, results, opened.versions)
