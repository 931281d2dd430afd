"""Parameter sweeps: the results at every combination of some keywords' values.

``grid`` checks the arguments, and ``layout`` numbers the cases. ``runner`` queues those that a ``store`` lacks,
for ``processes`` on this machine or for ``executors``. A class in ``questions`` computes each case, and ``output``
turns the results into a Dataset and into files.
"""

import inspect
import os
from typing import TYPE_CHECKING, Any

from .._help import public
from .._support import checks
from .._support.files import user_path
from .grid import KeywordError, ParameterGrid
from .output import save
from .runner import merged, run_batch
from .store import latest

if TYPE_CHECKING:
    import xarray

__all__ = ["merge", "save", "solve", "sweep"]

_HOW_TO_RUN = ("store", "workers", "executor", "shard")


def _run(arguments: dict[str, Any]) -> "xarray.Dataset":
    arguments.pop("progress", None)  # which ``@public`` has read
    options = {name: arguments.pop(name) for name in _HOW_TO_RUN if name in arguments}
    return run_batch(ParameterGrid(**arguments), **options)


@public
def sweep(
    *,
    ports: Any = None,
    aperture: Any = None,
    users: Any,
    activity: Any = 1.0,
    rounds: Any = None,
    threshold_db: Any = None,
    model: Any = None,
    method: Any = "auto",
    store: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    executor: Any = None,
    antenna: Any = None,
    correlation: Any = "jakes",
    fit: Any = "equal",
    cutoff: Any = 1.0,
    mu: Any = None,
    shard: tuple[int, int] | None = None,
    progress: bool | None = None,
    snr_db: Any = None,
    nakagami_m: Any = 1,
    rice_k: Any = 0,
    transmit_antennas: Any = 1,
    interferer_db: Any = 0,
    interferer_powers_db: Any = None,
    switching: Any = "slow",
    activity_correlation: Any = 0,
    fading_correlation: Any = 0,
    normalized_doppler: Any = None,
    csi_correlation: Any = 1,
    rf_chains: Any = 1,
    port_selection: Any = "best",
    port_combining: Any = "mmse",
    combining: Any = "chase",
    blocklength: Any = None,
    round_powers_db: Any = None,
    rate: Any = None,
    packets: int | None = None,
    rng: Any = 0,
    confidence: float = 0.95,
    receiver: Any = "fas",
    simulation_rtol: float | None = None,
    target_outage: Any = None,
    best_throughput: bool = False,
    ergodic_rate: bool = False,
    arrival_rate: Any = None,
    slots: int | None = None,
    multiplexing_gain: bool = False,
    pool: int | None = None,
    modulation: Any = None,
    transmit_watts: Any = None,
    circuit_watts: Any = 0,
    bandwidth_hz: Any = 1,
) -> "xarray.Dataset":
    """Compute the outage, or the answer to a design question, at every combination of some values.

    Each keyword of the antenna, its block fit, ``round_sir`` and ``harq`` can be a sequence, and then becomes a
    dimension of the result. A plain sweep needs an antenna, ``users``, ``rounds``, ``threshold_db`` or ``rate``, and
    ``model``. A point that its model cannot compute is NaN, with the cause in the variable ``reason``.

    One value of ``interferer_powers_db`` or ``round_powers_db`` is itself a list. For these two, a dict of named lists
    becomes a dimension. With ``round_powers_db``, the results include ``energy``.

    Parameters
    ----------
    ports : int, optional
        With ``aperture``, the ports of a linear antenna. For a grid of ports, give ``antenna``.
    aperture : float, optional
        The length of that antenna, in wavelengths.
    store : str or path, optional
        A folder that keeps finished work, so that the same call resumes after any stop.
    workers : int, optional
        The most cores to use. By default, all that the process is given. With an ``executor``, the threads of each
        task, 1 by default.
    executor : concurrent.futures.Executor or Dask Client, optional
        Computes the sweep, in place of this machine's cores.
    antenna : Antenna or Blocks, or a list or dict of them, optional
        In place of ``ports`` and ``aperture``. A dict's keys name the antennas.
    correlation : str, default 'jakes'
        Of a linear antenna's ports: 'jakes' or 'clarke'.
    shard : (int, int), optional
        ``(I, N)`` computes only part I of N, into the store. ``sweeps.merge`` gives the whole.
    progress : bool, optional
        Show or hide the progress bar. By default, a call of over two seconds shows it on a terminal.
    packets : int, optional
        Also simulate each point with this many packets, into variables whose names start with ``simulated_``. With no
        ``model``, only simulate.
    rng : int, Generator or None, default 0
        The seed of each point's simulation. None takes a fresh one.
    confidence : float, default 0.95
        The probability that a simulation's interval holds the true value.
    simulation_rtol : float, optional
        With ``slots``, or with no ``model``, stop each simulation at this relative standard error.
    target_outage : float, optional
        Find the largest threshold that meets this outage, as ``solve`` does. With ``best_throughput``, the largest
        outage that is allowed.
    best_throughput : bool, default False
        Find the threshold with the highest throughput, as the function ``best_throughput`` does.
    ergodic_rate : bool, default False
        Find the mean of log₂(1 + SIR), in bit/s/Hz. It takes no rounds and no threshold.
    arrival_rate : float, optional
        Packets a round at each user. Find the activity and the wait of their queues, as ``steady_state`` does.
    slots : int, optional
        With ``arrival_rate``, simulate the queues for this many slots, as ``simulate_queues`` does.
    multiplexing_gain : bool, default False
        Add the mean number of users served, as the function ``multiplexing_gain`` gives it.
    pool : int, optional
        How many users those served are picked from. By default, ``users``.
    modulation : str, optional
        Add the ``bit_error_rate`` of one uncoded round: 'bpsk', 'qpsk', '16qam', '64qam' or '256qam'. It needs no
        rounds and no threshold.
    transmit_watts : float, optional
        Add the ``energy_efficiency``, in bits for each joule, at this transmit power. It does not change the SNR.

    Returns
    -------
    xarray.Dataset
        For a plain sweep, ``outage``, ``outage_error``, ``transmissions``, ``throughput`` and ``resolved``, as ``harq``
        gives them. Every keyword of the link and the scheme is a coordinate, in which None is NaN.

    Examples
    --------
    >>> import fastfama as ff
    >>> data = ff.sweep(ports=128, aperture=3.5, users=[4, 8], rounds=4, threshold_db=[0, 3, 5], model="step")
    >>> dict(data.outage.sizes)
    {'users': 2, 'threshold_db': 3}
    """
    arguments = dict(locals())
    if packets is None and slots is None:
        del arguments["rng"], arguments["confidence"]
    elif rng is None:
        arguments["rng"] = checks.seed(None)
    # A keyword at its default is not given, so that a question that has no use for it does not refuse it.
    defaults = {name: (type(each.default), each.default) for name, each in inspect.signature(sweep).parameters.items()}
    try:
        return _run({name: value for name, value in arguments.items() if (type(value), value) != defaults[name]})
    except KeywordError as error:  # these two have a default only because some questions do without them
        kind = TypeError if model is None or rounds is None else ValueError
        raise kind(str(error).replace("the job", "sweep")) from None


@public
def solve(
    unknown: str, *, outage: Any, within: tuple[float, float] | None = None, **sweep_keywords: Any
) -> "xarray.Dataset":
    """Find the most demanding value of one keyword whose outage is at most a target.

    Parameters
    ----------
    unknown : str
        The largest 'threshold_db', 'rate', 'users' or 'activity', or the smallest 'snr_db', 'rounds', 'ports',
        'aperture' or 'rf_chains'.
    outage : float or sequence
        The target probability. A sequence becomes the dimension ``target_outage``.
    within : (float, float), optional
        The least and the most ports, aperture or RF chains to try. By default, as suits the antenna.
    **sweep_keywords
        The rest of the scenario, and how to run it, as in ``sweep``. Sequences become dimensions.

    Returns
    -------
    xarray.Dataset
        The answer, in the variable that ``unknown`` names, and the outage, transmissions and throughput there. A target
        out of reach gives NaN, and ``reason`` has the best outage there is. With a sampled model, the variables that
        end in ``_low`` and ``_high`` are the answers if the outage were two standard errors off.

    Examples
    --------
    >>> import fastfama as ff
    >>> most = ff.solve(
    ...     "users", outage=1e-5, ports=128, aperture=3.5, activity=0.5, rounds=4, threshold_db=0, model="br-as"
    ... )
    >>> int(most.users)
    9
    """
    if outage is None or unknown is None:
        raise ValueError("unknown and outage must be what to find and the target, such as 'users' and 1e-5, not None")
    return _run(sweep_keywords | {"solve": unknown, "within": within, "target_outage": outage})


@public
def merge(store: str | os.PathLike[str]) -> "xarray.Dataset":
    """Read a whole sweep from its store, with nothing computed.

    Parameters
    ----------
    store : str or path
        The folder that the sweep, or all its shards, ran into. An error names any shards that are missing.

    Returns
    -------
    xarray.Dataset
        What ``sweep`` would return.

    Examples
    --------
    >>> import tempfile
    >>> import fastfama as ff
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     data = ff.sweep(ports=1, aperture=0, users=[2, 3], rounds=1, threshold_db=0, model="fpa", store=folder)
    ...     ff.sweeps.merge(folder).identical(data)
    True
    """
    return merged(latest(user_path(store)))
