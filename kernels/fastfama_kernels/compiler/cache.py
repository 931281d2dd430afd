"""An on-disk cache of compiled kernels that is safe across upgrades and processes.

Numba's own cache misses edits to a callee in another file, and its shared index can pair one
signature with another's code when processes compile at once. Here each compiled signature is one
file, written atomically, whose name hashes every source file of this package. It starts
with a checksum, because damaged machine code would crash the process that loads it.
"""

import contextlib
import hashlib
import os
import pickle
import uuid
from collections.abc import Callable, Iterator
from functools import cache
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any, ClassVar

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache, NullCache
from numba.core.serialize import dumps
from numba.misc.appdirs import AppDirs

_PACKAGE = __name__.partition(".")[0]
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _sources(folder: Traversable) -> Iterator[Traversable]:
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.name.endswith((".py", ".pyc")):
            yield entry
        elif entry.name != "__pycache__" and entry.is_dir():
            yield from _sources(entry)


@cache
def _source_digest() -> str | None:
    """Of the package in a folder or an archive. None if its files cannot be read, as in a frozen program."""
    try:
        digests = [hashlib.sha256(file.read_bytes()).digest() for file in _sources(resources.files(_PACKAGE))]
    except OSError:
        return None
    return hashlib.sha256(b"".join([numba.__version__.encode(), *digests])).hexdigest() if digests else None


def _checksum(path: Path, payload: bytes) -> bytes:
    """It covers the name too, so that one kernel's file cannot pass for another's."""
    return hashlib.sha256(path.name.encode() + payload).digest()


class _Files:
    """Stands in for Numba's index and data files. Any failure only costs a compilation."""

    def __init__(self, folder: str, name: str) -> None:
        self._folder, self._name = Path(folder), name

    def _path(self, key: Any) -> Path:
        digest = hashlib.sha256(f"{_source_digest()}{key!r}".encode()).hexdigest()
        return self._folder / f"{self._name}.{digest[:24]}.nbc"

    def load(self, key: Any) -> Any:
        path = self._path(key)
        try:
            data = path.read_bytes()
        except OSError:
            return None
        checksum, payload = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
        return pickle.loads(payload) if checksum == _checksum(path, payload) else None

    def save(self, key: Any, data: Any) -> None:
        path, payload, partial = self._path(key), dumps(data), self._folder / f"{uuid.uuid4().hex}.tmp"
        try:
            partial.write_bytes(_checksum(path, payload) + payload)
            os.replace(partial, path)
        finally:
            partial.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._name}.*.nbc"):
            path.unlink(missing_ok=True)


class _ArchiveLocator:
    """Tells Numba the folder for a kernel whose source is in an archive. Its own rule ignores NUMBA_CACHE_DIR."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._line = function.__code__.co_firstlineno

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> "_ArchiveLocator | None":
        return None if os.path.exists(source) else cls(function)

    def get_cache_path(self) -> str:
        return os.path.join(numba.config.CACHE_DIR or AppDirs("numba", appauthor=False).user_cache_dir, _PACKAGE)

    def ensure_cache_path(self) -> None:
        os.makedirs(self.get_cache_path(), exist_ok=True)

    def get_source_stamp(self) -> str | None:
        return _source_digest()

    def get_disambiguator(self) -> str:
        return str(self._line)


class _KernelCacheImpl(CompileResultCacheImpl):
    _locator_classes: ClassVar[list[type]] = [_ArchiveLocator, *CompileResultCacheImpl._locator_classes]


class _KernelCache(FunctionCache):
    _impl_class = _KernelCacheImpl

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _Files(self.cache_path, self._impl.filename_base)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk, or a folder that is not writable after all
            super().save_overload(signature, compiled)


def cache_for(function: Callable[..., Any]) -> Any:
    """The cache for one kernel. It keeps nothing if no folder is writable, or if an upgrade could not be seen."""
    if _source_digest() is None:
        return NullCache()
    try:
        return _KernelCache(function)
    except (RuntimeError, ValueError):  # Numba found no folder
        return NullCache()
