"""An on-disk cache of compiled kernels that is safe across upgrades and processes.

Numba's own cache misses edits to a callee in another file, ignores a folder that it cannot write to, and can pair one
signature with another's code when processes compile at once. Here each compiled signature is one file, written
atomically, whose name hashes every source file of this package. The file starts with a checksum, because damaged
machine code would crash the process that loads it.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from functools import cache
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.misc.appdirs import AppDirs

_PACKAGE = __name__.partition(".")[0]
_CHECKSUM_BYTES = hashlib.sha256().digest_size

write_errors: list[OSError] = []
"""The errors that kept this process from saving a kernel. Each costs only a compilation in the next process."""


def _sources(folder: Traversable) -> Iterator[Traversable]:
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.name.endswith((".py", ".pyc")):
            yield entry
        elif entry.name != "__pycache__" and entry.is_dir():
            yield from _sources(entry)


@cache
def _source_digest() -> str | None:
    """Hash the package, in a folder or an archive. Return None if it cannot be read, as in a frozen program."""
    try:
        digests = [hashlib.sha256(file.read_bytes()).digest() for file in _sources(resources.files(_PACKAGE))]
    except OSError:
        return None
    return hashlib.sha256(b"".join([numba.__version__.encode(), *digests])).hexdigest() if digests else None


def _checksum(name: str, payload: bytes) -> bytes:
    """The checksum covers the file's name too, so that one kernel's file cannot pass for another's."""
    return hashlib.sha256(name.encode() + payload).digest()


def _can_write(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@cache
def _folders(chosen: str) -> tuple[Path | None, list[Path]]:
    """Return the first folder that can be written to, and the folders to read: that one, and every read-only one.

    ``chosen`` is the value of NUMBA_CACHE_DIR.
    """
    folders = [Path(chosen, _PACKAGE).absolute()] if chosen else []
    folders += [Path(__file__).parents[1] / "__pycache__", Path(AppDirs("numba", False).user_cache_dir, _PACKAGE)]
    own = next(filter(_can_write, folders), None)
    return own, [folder for folder in folders if folder == own or not os.access(folder, os.W_OK)]


class _KernelCache(NullCache):
    """The compiled signatures of one kernel, behind the methods by which Numba's dispatcher asks for them."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._own, self._readable = _folders(numba.config.CACHE_DIR)

    @property
    def cache_path(self) -> str | None:
        return str(self._own) if self._own else None

    def _file_name(self, signature: Any, codegen: Any) -> str:
        module, name = self._function.__module__, self._function.__name__
        key = _source_digest(), sys.implementation.cache_tag, module, signature, codegen.magic_tuple()
        return f"{module.rpartition('.')[2]}.{name}.{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}.nbc"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        name = self._file_name(signature, context.codegen())
        for folder in self._readable:
            with contextlib.suppress(OSError):
                data = (folder / name).read_bytes()
                if data[:_CHECKSUM_BYTES] == _checksum(name, payload := data[_CHECKSUM_BYTES:]):
                    return CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not self._own or compiled.library.has_dynamic_globals:  # such code holds addresses of this process
            return
        name, payload = self._file_name(signature, compiled.codegen), dumps(compiled._reduce())
        partial = self._own / f"{uuid.uuid4().hex}.tmp"
        try:
            self._own.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(_checksum(name, payload) + payload)
            os.replace(partial, self._own / name)
        except OSError as error:
            write_errors.append(error)
            with contextlib.suppress(OSError):
                partial.unlink()


def cache_for(function: Callable[..., Any]) -> Any:
    """Return the cache of one kernel. It keeps nothing where an edit could go unseen.

    That holds for every kernel outside this package, since its callees and constants may be in any file, or in none.
    """
    is_covered = str(function.__module__).startswith(f"{_PACKAGE}.") and not function.__closure__
    return _KernelCache(function) if is_covered and _source_digest() else NullCache()
