"""The store of a sweep: a folder with a file for each chunk of results. docs/sweeps.md gives the format."""

import hashlib
import json
import math
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .._support.files import PARTIAL_SUFFIX, whole_file
from .._version import __version__
from .layout import NOT_COMPUTED, Layout, Results, digest_of, is_flag

FORMAT_VERSION = 2
MANIFEST = "fastfama-store.json"
_UNFINISHED = ".unfinished"
_DIGEST_BYTES = 32


class OtherJob(ValueError):
    """The store holds a different job, or one that this version cannot read."""


def _digest(layout: Layout) -> str:
    return digest_of([layout.job, layout.cases_per_chunk])


def _read_chunk(path: Path) -> tuple[dict[str, Any], bytes] | None:
    """Return a chunk file's header and the bytes of its arrays, or None if it is missing or damaged."""
    try:
        data = path.read_bytes()
    except OSError:
        return None
    body = data[:-_DIGEST_BYTES]
    if not body or hashlib.sha256(body).digest() != data[-_DIGEST_BYTES:]:
        return None
    header, _, arrays = body.partition(b"\n")
    return json.loads(header), arrays


def _differences(ours: dict[str, Any], theirs: dict[str, Any]) -> str:
    """Name the axes and settings in which two jobs differ."""
    first, second = (
        {axis["name"]: axis for axis in job["axes"]} | job["settings"] | {"the question": job.get("question")}
        for job in (ours, theirs)
    )
    return ", ".join(name for name in first | second if digest_of(first.get(name)) != digest_of(second.get(name)))


def _refusal(folder: Path, detail: str) -> OtherJob:
    return OtherJob(
        f"store {folder} belongs to a different job{detail}, and is left as it is: "
        "name another folder, or delete this one if you no longer need it"
    )


class Store:
    """The folder of one job. Each file is written whole or not at all, so a crash cannot damage it."""

    def __init__(self, folder: Path, layout: Layout, format_version: int) -> None:
        self.folder, self.layout, self.format_version, self._job = folder, layout, format_version, _digest(layout)
        self._numbers = [name for name in layout.quantities if not is_flag(name)]
        self._flags = [name for name in layout.quantities if is_flag(name)]
        self.versions: set[str] = set()
        """The versions of fastfama that computed the chunks that were loaded."""
        self.taken_over: set[str] = set()
        """The versions that computed the results which come from other stores, and go into this one's chunks."""

    @classmethod
    def found_in(cls, folder: Path) -> "Store | None":
        """Open the store in a folder. Return None if its manifest is missing or damaged."""
        try:
            manifest = json.loads((folder / MANIFEST).read_bytes())
            if (version := manifest["format_version"]) in range(1, FORMAT_VERSION + 1):
                layout = Layout(manifest["job"], manifest["laws_per_chunk"])
                return cls(folder, layout, version) if _digest(layout) == manifest["digest"] else None
        except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
            return None
        raise OtherJob(
            f"store {folder} has the format version {version}, and this fastfama reads up to {FORMAT_VERSION}: "
            "upgrade it"
        )

    @classmethod
    def existing(cls, folder: Path) -> "Store":
        if (store := cls.found_in(folder)) is None:
            raise ValueError(f"store {folder} has no readable {MANIFEST}: no part of the sweep has run there")
        return store

    @classmethod
    def check(cls, folder: Path, layout: Layout) -> "Store | None":
        """Return the job's store if it exists. This refuses what ``for_job`` would refuse, and writes nothing."""
        nearest = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise ValueError(f"store {folder} must be a folder, and {nearest} is a file")
        if (store := cls.found_in(folder)) is None:  # then the chunks say whose store this is
            owners = {chunk[0]["job"] for path in folder.glob("*.chunk") if (chunk := _read_chunk(path))}
            if owners - {_digest(layout)}:
                raise _refusal(folder, "")
        elif store.layout.job_digest != layout.job_digest:
            raise _refusal(folder, f" (it differs in {_differences(layout.job, store.layout.job)})")
        return store

    @classmethod
    def for_job(cls, folder: Path, layout: Layout) -> "Store":
        """Open the job's store, or make it. Another job's store is refused and left as it is."""
        present = (folder / MANIFEST).exists()
        if cls.check(folder, layout) is None:
            folder.mkdir(parents=True, exist_ok=True)
            manifest = {
                "format_version": FORMAT_VERSION,
                "digest": _digest(layout),
                "job": layout.job,
                "laws_per_chunk": layout.cases_per_chunk,
            }
            with whole_file(folder / MANIFEST, replace=present) as partial:
                partial.write_text(json.dumps(manifest), encoding="utf-8")
        return cls.check(folder, layout) or cls.existing(folder)  # another process may have been first

    def _path(self, chunk: int, *, whole: bool) -> Path:
        return self.folder / f"{chunk:08d}{'.chunk' if whole else _UNFINISHED}"

    def load(self, chunk: int) -> Results | None:
        """Read a chunk, or else the part of it that was saved before a stop. None if there is neither."""
        found = _read_chunk(self._path(chunk, whole=True)) or _read_chunk(self._path(chunk, whole=False))
        if found is None or (found[0]["job"], found[0]["chunk"]) != (self._job, chunk):
            return None
        (header, arrays), numbers, flags = found, self._numbers, self._flags
        cases, curve = len(header["notes"]), tuple(self.layout.curve_sizes.values())
        floats = np.frombuffer(arrays, "<f8", cases * len(numbers) * math.prod(curve)).reshape(cases, -1, *curve)
        bools = np.frombuffer(arrays, bool, offset=floats.nbytes).reshape(-1, cases, *curve)
        bools = np.broadcast_to(bools, (len(flags), cases, *curve))  # format 1 has one flag for all three metrics
        self.versions.update(header["fastfama_version"].split(", "))
        values = dict(zip(numbers, floats.swapaxes(0, 1), strict=True)) | dict(zip(flags, bools, strict=True))
        return Results(values, *np.array(header["notes"], object).T)

    def save(self, chunk: int, results: Results) -> None:
        """Write a chunk. If some of its cases are not computed yet, it gets the file name of an unfinished one."""
        notes, numbers, flags = list(zip(*results.notes, strict=True)), self._numbers, self._flags
        stamp = ", ".join(sorted({__version__, *self.taken_over}))
        header = {"job": self._job, "chunk": chunk, "fastfama_version": stamp, "notes": notes}
        floats = np.stack([results.values[name] for name in numbers], axis=1).astype("<f8")
        bools = np.array([results.values[name] for name in (["resolved"] if self.format_version == 1 else flags)])
        body = json.dumps(header).encode() + b"\n" + floats.tobytes() + bools.tobytes()
        try:
            with whole_file(self._path(chunk, whole=NOT_COMPUTED not in results.reason)) as partial:
                partial.write_bytes(body + hashlib.sha256(body).digest())
        except FileNotFoundError:  # another run finished the same job, and removed the partial files
            if self.load(chunk) is None:
                raise

    def note_shards(self, count: int) -> None:
        (self.folder / f"{count}.shards").touch()

    def shard_count(self) -> int | None:
        """Return into how many shards the job was last cut, or None if it never was."""
        marks = [path for path in self.folder.glob("*.shards") if re.fullmatch(r"[1-9]\d*", path.stem)]
        return int(max(marks, key=lambda path: path.stat().st_mtime_ns).stem) if marks else None

    def remove_partial_files(self) -> None:
        """Remove unfinished chunks, and files that killed runs left half written. The store must be complete."""
        for path in (*self.folder.glob(f".*{PARTIAL_SUFFIX}"), *self.folder.glob(f"*{_UNFINISHED}")):
            with suppress(OSError):
                path.unlink()
