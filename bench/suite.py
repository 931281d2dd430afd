"""The asv suite. It runs against old releases too, and skips there what they cannot do."""

import os
from pathlib import Path
from typing import ClassVar

import numpy as np

import fastfama as ff

from . import samples, workloads
from .rows import gather, prepared
from .timing import keep_to_cores

version = "1"
"""asv drops a benchmark's history when this changes. Left unset, it is a hash that any edit to this file may change."""

_OLD_RELEASE = f'"{ff.__version__}"' not in (Path(__file__).parents[1] / "fastfama" / "_version.py").read_text()
_LACKING = (ImportError, AttributeError, TypeError, ValueError) if _OLD_RELEASE else (ImportError,)
"""What a module, a function, a keyword or a choice raises where it does not exist yet."""


class _Timed:
    param_names = ("workload",)
    timeout = 600

    def setup(self, name: str) -> None:
        keep_to_cores(1)
        try:
            self.call = prepared(name)
            self.call()  # compiles
        except _LACKING as error:
            raise NotImplementedError(error) from error  # asv's sign to skip

    def time_call(self, name: str) -> None:
        self.call()


class Kernels(_Timed):
    params: ClassVar = list(gather("KERNELS"))


class EndToEnd(_Timed):
    params: ClassVar = list(gather("END_TO_END"))


class Start:
    """``fastfama eval --model step`` in a new interpreter, beside importing its dependencies."""

    timeout, number, repeat, rounds, warmup_time = 600, 1, 2, 1, 0

    def setup(self) -> None:
        workloads.analyse("step", "auto", 3)

    def timeraw_imports_alone(self) -> str:
        return workloads.IMPORTS_ALONE

    def timeraw_warm_cache(self) -> str:
        return _quiet(workloads.COMMAND_START)

    def timeraw_empty_cache(self) -> str:
        """The timed code makes the folder, because asv runs it again without running ``setup`` again."""
        empty = "import os, tempfile; cache = tempfile.TemporaryDirectory(); os.environ['NUMBA_CACHE_DIR'] = cache.name"
        return f"{empty}\n{_quiet(workloads.COMMAND_START)}"


def _quiet(code: str) -> str:
    """asv reads its own figure from standard output."""
    return f"import contextlib\nwith open({os.devnull!r}, 'w') as sink, contextlib.redirect_stdout(sink):\n    {code}"


class Memory:
    timeout = 600

    def setup_cache(self) -> None:
        """Compile in another process, so that the compiler's memory is not counted."""
        workloads.analyse("marcum", "gwr", 3)
        workloads.analyse("marcum", "auto", 3)

    def peakmem_gwr_10000_thresholds(self) -> None:
        workloads.analyse("step", ff.GWR(rho="compiled"), np.linspace(-5, 15, 10_000))

    def peakmem_auto_10000_thresholds(self) -> None:
        workloads.analyse("marcum", "auto", np.linspace(-5, 15, 10_000))


class Accuracy:
    params: ClassVar = list(workloads.relative_errors())
    param_names, unit, timeout = ("of",), "relative error", 600

    def track_error(self, name: str) -> float:
        return float(workloads.relative_errors()[name]())


class Samples:
    """The error, the coverage and the memory of ``empirical_sir``."""

    params: ClassVar = list(samples.FIGURES)
    param_names, timeout = ("figure",), 600

    def setup(self, name: str) -> None:
        if _OLD_RELEASE and not hasattr(ff, "empirical_sir"):
            raise NotImplementedError

    def track_figure(self, name: str) -> float:
        return float(samples.FIGURES[name][0]())
