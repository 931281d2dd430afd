"""``fastfama compile``: fill the cache of compiled kernels, by one small call that needs each."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from subprocess import PIPE, STDOUT, Popen
from typing import Annotated, Any

import typer
from numba.core import event

from fastfama_kernels.compiler.cache import write_errors
from fastfama_kernels.numerics.laguerre import laguerre_rule

from .._support import checks
from .._support.progress import progress_stage
from .._support.threads import core_count, in_order
from ..antenna import Blocks
from ..design import simulate_queues
from ..models import Full, round_sir
from ..rounds.methods import GWR
from ..rounds.performance import harq
from ..simulation import draw_sinr, simulate
from ..special import marcumq
from .printing import say

_CACHE_FOLDER = laguerre_rule.stats.cache_path  # type: ignore[attr-defined]
_BLOCKS = Blocks([4, 4], 0.99)
_RECEIVERS: list[dict[str, Any]] = [
    {"rf_chains": 2, "port_selection": selection, "snr_db": snr_db}  # a high SNR takes double precision
    for selection in ("best", "greedy", "cuma")
    for snr_db in (10, 60)
]


def _sir(model: Any = "fpa", **link: Any) -> Any:
    return round_sir(_BLOCKS, users=3, activity=0.5, model=model, **link)


def _harq(sir: Any, **options: Any) -> Any:
    return harq(sir, threshold_db=[0, 20], rounds=4, **options)


_PARTS: dict[str, Callable[[], Any]] = {
    "block": lambda: _sir("block", nakagami_m=2).cdf(1),
    "simulate": lambda: [
        simulate(_BLOCKS, users=3, threshold_db=0, rounds=2, packets=16, progress=False, **link)
        for link in ({}, *_RECEIVERS)
    ],
    "memory": lambda: [_harq(_sir(Full(samples=1), fading_correlation=0.5, snr_db=db, rf_chains=2)) for db in (10, 60)],
    "paper": lambda: [_sir(model).cdf([1e-30, 1]) for model in ("marcum", "step")],
    "full": lambda: _sir(Full(samples=1)).cdf(1),
    "auto": lambda: _harq(_sir()),
    "methods": lambda: [_harq(_sir(), method=method) for method in (GWR(rho="compiled"), "gwr", "convolution")],
    "schemes": lambda: _harq(_sir(activity_correlation=0.5), combining="incremental", blocklength=100),
    "draws": lambda: [draw_sinr(_BLOCKS, users=3, packets=16, **link) for link in _RECEIVERS[:2]],
    "special": lambda: [marcumq(a, 1) for a in (1, [1, -1])],
    "queues": lambda: simulate_queues(
        _BLOCKS, users=2, arrival_rate=0.1, rate=1, rounds=1, model="fpa", slots=100_000, rng=0, progress=False
    ),
}
"""The slowest come first, so that the processes end together."""
_CHILD = """
import os, sys, threading
threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
from fastfama.cli import main
sys.exit(main())
"""
"""The command, in a process that ends when its input closes. So it ends with its parent, however that is stopped."""


def _start(*parts: str) -> Any:
    """Start a process that compiles the parts in turn, since Numba compiles only one function at a time."""
    command = [sys.executable, "-P", "-c", _CHILD, "compile", *parts]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "NUMBA_NUM_THREADS": "1"}
    return Popen(command, env=environment, stdin=PIPE, stdout=PIPE, stderr=STDOUT, text=True, errors="replace")


def _compile_apart(part: str) -> None:
    with _start(part) as process:
        output = process.stdout.read()
    if process.returncode:
        raise OSError(f"compiling {part!r} ended with the status {process.returncode}: {output[-500:]}")


def compile_kernels(
    parts: Annotated[list[str] | None, typer.Argument(help=f"Only some of: {', '.join(_PARTS)}.")] = None,
) -> None:
    """Compile all the kernels now, on every core, and keep them on disk: once for a container image or a cluster."""
    names = [checks.choice("part", part, _PARTS) for part in parts or _PARTS]
    if not _CACHE_FOLDER:
        raise OSError("no folder can keep compiled kernels: set NUMBA_CACHE_DIR to one that can be written to")
    cores = min(core_count(), len(names))
    warnings.simplefilter("ignore")  # the calls' results are not used
    with progress_stage("compiling", len(names)) as advance:
        for _ in in_order(_compile_apart if cores > 1 else lambda name: _PARTS[name](), names, cores):
            advance(1)
    if write_errors:
        raise OSError(f"the kernels could not be kept in {_CACHE_FOLDER} ({write_errors[0]}): set NUMBA_CACHE_DIR")
    say(f"the kernels are compiled, and kept on disk in {_CACHE_FOLDER}")


@contextmanager
def compiling_auto_aside() -> Iterator[None]:
    """If a kernel has to be compiled within this, a second core meanwhile compiles those that usually come after it."""

    class Listener(event.Listener):
        process = None

        def on_start(self, _: Any) -> None:
            if not self.process and core_count() > 1 and _CACHE_FOLDER:
                self.process = cleanup.enter_context(_start("auto", "paper"))
                cleanup.callback(self.process.kill)
                atexit.register(gc.freeze)  # or Python would search the compiler's objects for garbage as it exits

        def on_end(self, _: Any) -> None:
            pass

    with ExitStack() as cleanup, event.install_listener("numba:compile", Listener()):
        yield
