"""An on-disk cache of compiled kernels that is safe across upgrades and processes.

Numba's own cache misses edits to a callee in another file, and its shared index can pair one
signature with another's code when processes compile at once. Here each compiled signature is one
file, written atomically, whose name hashes every source file of this package.
"""

import contextlib
import hashlib
import os
import pickle
import uuid
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, NullCache
from numba.core.serialize import dumps


@cache
def _source_digest() -> str:
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


class _Files:
    """Stands in for Numba's index and data files. Any failure only costs a compilation."""

    def __init__(self, folder: str, name: str) -> None:
        self._folder, self._name, self._source = Path(folder), name, _source_digest()

    def _path(self, key: Any) -> Path:
        digest = hashlib.sha256(f"{self._source}{key!r}".encode()).hexdigest()
        return self._folder / f"{self._name}.{digest[:24]}.nbc"

    def load(self, key: Any) -> Any:
        try:
            return pickle.loads(self._path(key).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None

    def save(self, key: Any, data: Any) -> None:
        partial = self._folder / f"{uuid.uuid4().hex}.tmp"
        try:
            partial.write_bytes(dumps(data))
            os.replace(partial, self._path(key))
        except OSError:
            with contextlib.suppress(OSError):
                partial.unlink()

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._name}.*.nbc"):
            path.unlink(missing_ok=True)


def cache_for(function: Callable[..., Any]) -> Any:
    """The cache for one kernel, or one that keeps nothing where no folder is writable."""
    try:
        store = FunctionCache(function)
    except RuntimeError:
        return NullCache()
    store._cache_file = _Files(store.cache_path, store._impl.filename_base)
    return store
