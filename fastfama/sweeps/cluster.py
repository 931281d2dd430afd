"""Checks on a Dask cluster, so that a sweep neither hangs there in silence nor computes with another version."""

import copy
import pkgutil
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any

from .._support.warnings import warn
from .._version import __version__
from ..antenna import Antenna

_PATIENCE = 3.0  # seconds with no worker, before that is said
_ITS_VERSION = pkgutil.resolve_name, "fastfama:__version__"  # a call that needs no fastfama to arrive


def other_version(who: str, theirs: str, ours: str) -> ValueError:
    return ValueError(f"{who} has fastfama {theirs}, and this machine has {ours}: install the same version on both")


def _require_our_version(who: str, answer: Any) -> None:
    if isinstance(answer, ImportError | AttributeError):
        raise ValueError(f"{who} cannot import fastfama ({answer}): install version {__version__} there")
    if isinstance(answer, str) and answer != __version__:
        raise other_version(who, answer, __version__)


class Cluster:
    """A Dask client that takes tasks as an executor does, and whose parts can be checked."""

    def __init__(self, client: Any) -> None:
        self._client, self._address = client, getattr(client.scheduler, "address", "")
        self._checked: set[str] = set()
        self._idle_since: float | None = time.monotonic()
        self._executor = client.get_executor(pure=False)
        self._share = lru_cache(maxsize=1)(partial(client.submit, copy.copy, pure=False))

    def submit(self, *call: Any) -> Any:
        """Send a matrix only once, as the result of a task: unlike scattered data, that survives a worker's death."""
        sent = (self._share(each) if isinstance(each, Antenna) and each.aperture is None else each for each in call)
        return self._executor.submit(*sent)

    def check(self) -> None:
        """Check the version on the scheduler and on any new workers. Having none only warns: one may be queued."""
        if self._client.status != "running":
            raise ConnectionError
        if not self._checked:
            try:
                answer = self._client.run_on_scheduler(*_ITS_VERSION)
            except (ImportError, AttributeError) as error:
                answer = error
            _require_our_version(f"the Dask scheduler at {self._address}", answer)
            self._checked.add(self._address)
        workers = set(self._client.nthreads())
        if new := sorted(workers - self._checked):
            for worker, answer in self._client.run(*_ITS_VERSION, workers=new, on_error="return").items():
                _require_our_version(f"the Dask worker at {worker}", answer)
            self._checked.update(new)
        if workers:
            self._idle_since = time.monotonic()
        elif self._idle_since is not None and time.monotonic() - self._idle_since > _PATIENCE:
            self._idle_since = None
            warn(
                f"the Dask scheduler at {self._address} has no worker; waiting for one: dask worker {self._address}",
                UserWarning,
            )

    @contextmanager
    def watched(self) -> Iterator[None]:
        """Check the cluster, and turn Dask's failures within this context into errors that name their cause."""
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        try:
            self.check()
            yield
        except KilledWorker as error:
            raise ChildProcessError("a chunk killed each Dask worker that tried it; they may lack memory") from error
        except Exception as error:
            if self._client.status != "running" or isinstance(error, ConnectionError | CommClosedError | TimeoutError):
                raise ConnectionError(f"the connection to the Dask scheduler at {self._address} was lost") from error
            if not isinstance(error, CancelledError):
                self.check()  # a worker that joined a moment ago may be the cause
            raise
