"""Parameter sweeps: a grid of results, computed once and never lost."""

import os
from typing import TYPE_CHECKING, Any

from .._support.files import user_path
from . import history
from .batch import merged, run_batch
from .grid import Grid, solution_grid
from .output import save
from .questions import Curves, Sending

if TYPE_CHECKING:
    import xarray

__all__ = ["merge", "save", "solve", "sweep"]

_HOW_TO_RUN = ("store", "workers", "executor", "shard", "progress")


def sweep(
    *,
    ports: Any = None,
    aperture: Any = None,
    users: Any,
    activity: Any = 1.0,
    rounds: Any,
    threshold_db: Any = None,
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
    snr_db: Any = None,
    nakagami_m: Any = 1,
    rice_k: Any = 0,
    transmit_antennas: Any = 1,
    interferer_db: Any = 0,
    switching: Any = "slow",
    activity_correlation: Any = 0,
    fading_correlation: Any = 0,
    csi_correlation: Any = 1,
    rf_chains: Any = 1,
    port_selection: Any = "best",
    port_combining: Any = "mmse",
    combining: Any = "chase",
    blocklength: Any = None,
    rate: Any = None,
    packets: int | None = None,
    rng: Any = 0,
    confidence: float = 0.95,
) -> "xarray.Dataset":
    """``harq`` over a grid. Each keyword of ``round_sir`` or ``harq`` that is a sequence becomes a dimension.

    ``ports`` and ``aperture`` make linear antennas with ``correlation``, and may be sequences too. In their
    place, ``antenna`` is an ``Antenna`` or ``Blocks``, a list of them, or a dict that names them. ``fit``,
    ``cutoff`` and ``mu`` go to ``Antenna.blocks``. With ``packets``, the same grid is also simulated, from
    the seed ``rng``, into variables whose names start with ``simulated_``.

    ``store`` is a folder that keeps each finished chunk, so the same call resumes after any stop.
    ``workers`` limits the threads. ``executor`` is a ``concurrent.futures.Executor`` or a Dask ``Client``,
    and ``workers`` is then the threads of each task, 1 by default. ``shard=(I, N)`` computes one of N
    parts into the store. A point outside its model's range is NaN, with the cause in ``reason``.

    >>> data = sweep(ports=128, aperture=3.5, users=[4, 8], rounds=4, threshold_db=[0, 3, 5], model="step")
    >>> dict(data.outage.sizes)
    {'users': 2, 'threshold_db': 3}
    """
    arguments = dict(locals())
    options = {name: arguments.pop(name) for name in _HOW_TO_RUN}
    sending = [arguments.pop(name) for name in ("packets", "rng", "confidence")]
    return run_batch(Grid(Curves(None if packets is None else Sending.of(*sending)), **arguments), **options)


def solve(
    unknown: str, *, outage: Any, within: tuple[float, float] | None = None, **sweep_keywords: Any
) -> "xarray.Dataset":
    """The most demanding value of one keyword whose outage is at most ``outage``, as the variable ``unknown``.

    That is the largest "threshold_db", "rate", "users" or "activity", or the smallest "snr_db", "rounds",
    "ports" or "aperture". The other keywords are those of ``sweep``, and sequences become dimensions; a
    sequence of targets becomes ``target_outage``. ``within`` is the least and the most ports or aperture
    to try. A target out of reach gives NaN, and ``reason`` has the best outage there is.

    >>> scenario = dict(ports=128, aperture=3.5, activity=0.5, rounds=4, threshold_db=0, model="br-as")
    >>> int(solve("users", outage=1e-5, **scenario).users)
    9
    """
    options = {name: sweep_keywords.pop(name) for name in _HOW_TO_RUN if name in sweep_keywords}
    return run_batch(solution_grid(unknown, outage, within, sweep_keywords), **options)


def merge(store: str | os.PathLike[str]) -> "xarray.Dataset":
    """The whole sweep from its store, with nothing computed. An error names any shards that are missing."""
    return merged(history.latest(user_path(store)))
