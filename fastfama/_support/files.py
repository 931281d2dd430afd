"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from . import checks

UNREADABLE = "\ufffd"
"""Stands for each byte that is no UTF-8: its code page would be a guess."""
PARTIAL_SUFFIX = ".partial"


def user_path(path: str | os.PathLike[str]) -> Path:
    """A path as a user means it: ``~`` is the home folder, as in a shell."""
    try:
        return Path(os.path.expanduser(os.fsdecode(path)))  # unlike Path's, this leaves a name such as ~draft.csv
    except TypeError:
        raise ValueError(f"a path must be a string or a pathlib.Path, not {checks.shown(path)}") from None


def _is_same(first: Path, second: Path) -> bool:
    """The file system decides, since only it knows its links, and whether letter case counts."""
    try:
        return first.samefile(second)
    except OSError:
        return first == second


def refuse_to_replace(name: str, target: str | os.PathLike[str], inputs: Iterable[str | os.PathLike[str]]) -> None:
    """Raise ValueError if the output ``target`` is one of the input files, or a folder that holds one."""
    output = Path(os.path.realpath(user_path(target)))
    for given in map(user_path, inputs):
        file, home = Path(os.path.realpath(given)), Path(os.path.realpath(given.parent))  # they differ for a link
        if _is_same(output, file):
            raise ValueError(f"{name} {target} would replace the input file {given}: choose another name")
        if any(_is_same(output, folder) for folder in (*file.parents, home, *home.parents)):
            raise ValueError(f"{name} {target} is a folder that holds the input file {given}: choose another folder")


def read_bytes(path: Path, what: str, limit: int) -> bytes:
    try:
        if (size := path.stat().st_size) <= limit:
            return path.read_bytes()
    except OSError as error:
        raise ValueError(f"{what} {path} cannot be read: {error.strerror}") from None
    raise ValueError(f"{what} {path} has {size:,} bytes, and the limit is {limit:,}")


def decode(data: bytes) -> str:
    """Text with plain newlines and spaces, from UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:64]:
        encoding = "utf-16-le" if data[1:64:2].count(0) >= data[:64:2].count(0) else "utf-16-be"
    else:
        encoding = "utf-8"
    text = data.decode(encoding, errors="replace").replace("\r\r\n", "\n").replace("\r\n", "\n")
    plain = {"\r": "\n", "\ufeff": "", "\u200b": "", "\x1a": "", "\u00a0": " ", "\u202f": " ", "\u2212": "-"}
    return text.translate(str.maketrans(plain))


@contextmanager
def whole_file(path: Path, *, replace: bool = True) -> Iterator[Path]:
    """Yield a path to write. Once that succeeds and is on disk, it becomes ``path`` in one step.

    Unless ``replace``, a file that is already there stays, even if it came a moment ago.
    """
    partial = path.with_name(f".{uuid.uuid4().hex}{PARTIAL_SUFFIX}")
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        if not replace:
            with suppress(OSError):  # it exists, or this file system has no links
                os.link(partial, path)
        if replace or not path.exists():
            os.replace(partial, path)
    finally:
        with suppress(OSError):
            partial.unlink()


def checked_destination(
    name: str, path: str | os.PathLike[str], suffixes: tuple[str, ...], inputs: Iterable[Path] = ()
) -> Path:
    """A path that a result can be written to, and that is none of the ``inputs``. It is checked before the work."""
    refuse_to_replace(name, path, inputs)
    target = user_path(path)
    if target.suffix.lower() not in suffixes:
        raise ValueError(f"{name} must end in one of {', '.join(suffixes)}, not {str(path)!r}")
    if target.is_dir():
        raise ValueError(f"{name} {target} is a folder, and must be a file")
    folder = next(parent for parent in target.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise ValueError(f"{name} {target} cannot be written: {folder} is not a writable folder")
    return target
