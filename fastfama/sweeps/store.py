"""A folder of finished chunks, which outlives any crash. ``docs/sweeps.md`` gives the format."""

import dataclasses
import hashlib
import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .._support.files import PARTIAL_SUFFIX, whole_file
from .._version import __version__
from .layout import METRICS, Layout, Results

FORMAT_VERSION = 1
MANIFEST = "fastfama-store.json"
_DIGEST_BYTES = 32


def _digest(layout: Layout) -> str:
    return hashlib.sha256(json.dumps([layout.job, layout.laws_per_chunk], sort_keys=True).encode()).hexdigest()


def _read_chunk(path: Path) -> tuple[dict[str, Any], bytes] | None:
    """A chunk's header and arrays, or None if it is missing or damaged."""
    try:
        data = path.read_bytes()
    except OSError:
        return None
    body = data[:-_DIGEST_BYTES]
    if not body or hashlib.sha256(body).digest() != data[-_DIGEST_BYTES:]:
        return None
    header, _, arrays = body.partition(b"\n")
    return json.loads(header), arrays


def _read_manifest(folder: Path) -> Layout | None:
    """None if it is missing or damaged."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        version = manifest["format_version"]
        layout = Layout(manifest["job"], manifest["laws_per_chunk"]) if version == FORMAT_VERSION else None
        if layout and _digest(layout) != manifest["digest"]:
            return None
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        return None
    if layout is None:
        raise ValueError(
            f"store {folder} has the format version {version}, and this fastfama reads {FORMAT_VERSION}: upgrade it"
        )
    return layout


def _differences(ours: dict[str, Any], theirs: dict[str, Any]) -> str:
    first, second = ({axis["name"]: axis for axis in job["axes"]} | job["settings"] for job in (ours, theirs))
    return ", ".join(name for name in first | second if first.get(name) != second.get(name))


class Store:
    def __init__(self, folder: Path, layout: Layout) -> None:
        self.folder, self.layout, self._job = folder, layout, _digest(layout)
        self.versions: set[str] = set()
        """Of fastfama, in the chunks that were loaded."""

    @classmethod
    def existing(cls, folder: Path) -> "Store":
        if (layout := _read_manifest(folder)) is None:
            raise ValueError(f"store {folder} has no readable {MANIFEST}: no part of the sweep has run there")
        return cls(folder, layout)

    @classmethod
    def for_job(cls, folder: Path, layout: Layout) -> "Store":
        """Open the job's store, or make it. Another job's store is refused and left as it is."""
        if folder.exists() and not folder.is_dir():
            raise ValueError(f"store {folder} is a file, and must be a folder")
        present = (folder / MANIFEST).exists()
        if _read_manifest(folder) is None:
            # With no sound manifest, the chunks say whose store this is.
            owners = {chunk[0]["job"] for path in folder.glob("*.chunk") if (chunk := _read_chunk(path))}
            if owners - {_digest(layout)}:
                raise ValueError(f"store {folder} holds chunks of a different job: use another folder")
            folder.mkdir(parents=True, exist_ok=True)
            manifest = {"format_version": FORMAT_VERSION, "digest": _digest(layout)} | dataclasses.asdict(layout)
            with whole_file(folder / MANIFEST, replace=present) as partial:
                partial.write_text(json.dumps(manifest), encoding="utf-8")
        return cls.existing(folder).require(layout)

    def require(self, layout: Layout) -> "Store":
        if self.layout.job != layout.job:
            raise ValueError(
                f"store {self.folder} belongs to a different job (it differs in "
                f"{_differences(layout.job, self.layout.job)}): use another folder"
            )
        return self

    def _path(self, chunk: int) -> Path:
        return self.folder / f"{chunk:08d}.chunk"

    def load(self, chunk: int) -> Results | None:
        found = _read_chunk(self._path(chunk))
        if found is None or (found[0]["job"], found[0]["chunk"]) != (self._job, chunk):
            return None
        (header, arrays), sizes = found, self.layout.sizes
        shape = len(header["notes"]), len(METRICS), sizes["rounds"], sizes["threshold_db"]
        values = np.frombuffer(arrays, "<f8", np.prod(shape)).reshape(shape)
        resolved = np.frombuffer(arrays, bool, offset=values.nbytes).reshape(values[:, 0].shape)
        self.versions.add(header["fastfama_version"])
        return Results(values, resolved, np.array(header["notes"], object))

    def save(self, chunk: int, results: Results) -> None:
        header = {"job": self._job, "chunk": chunk, "fastfama_version": __version__, "notes": results.notes.tolist()}
        arrays = results.values.astype("<f8").tobytes() + results.resolved.tobytes()
        body = json.dumps(header).encode() + b"\n" + arrays
        try:
            with whole_file(self._path(chunk)) as partial:
                partial.write_bytes(body + hashlib.sha256(body).digest())
        except FileNotFoundError:  # another run finished the same job, and swept up
            if self.load(chunk) is None:
                raise

    def note_shards(self, count: int) -> None:
        (self.folder / f"{count}.shards").touch()

    def shard_count(self) -> int | None:
        """How many shards the job was last cut into."""
        marks = [path for path in self.folder.glob("*.shards") if re.fullmatch(r"[1-9]\d*", path.stem)]
        return int(max(marks, key=lambda path: path.stat().st_mtime_ns).stem) if marks else None

    def sweep_up(self) -> None:
        """Remove what killed runs left half written. Only for a store that is complete."""
        for path in self.folder.glob(f".*{PARTIAL_SUFFIX}"):
            with suppress(OSError):
                path.unlink()
