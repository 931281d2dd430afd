"""The store of a sweep: a folder with a file for each chunk of results. docs/sweeps.md gives the format.

When a job changes, its stored results are reused. The first job's store is the root folder. Each later job gets a
sub-folder, and copies the cases that it has in common with the earlier jobs.
"""

import hashlib
import json
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.files import PARTIAL_SUFFIX, refuse_to_replace, whole_file
from .._version import __version__
from ..parameters import PARAMETERS, REQUIRED
from .layout import NOT_COMPUTED, Cases, Layout, Results, digest_of, is_flag, split_by

FORMAT_VERSION = 2
MANIFEST = "fastfama-store.json"
_UNFINISHED = ".unfinished"
_DIGEST_BYTES = 32
LATEST = "fastfama-latest.txt"
"""The file that names the sub-folder of the job that ran last. It is empty if that is the first job."""
_SUB_FOLDER = re.compile(r"job-[0-9a-f]{16}")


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


def folder_for(root: Path, layout: Layout, inputs: list[Path], *, follow: bool) -> Path:
    """Return the folder of a job's store. Unless ``follow`` is set, refuse a new job in a root that holds another."""
    for name in (MANIFEST, LATEST):
        refuse_to_replace("the store's file", root / name, inputs)
    own = root / f"job-{layout.job_digest[:16]}"
    if not own.is_dir():
        try:
            Store.check(root, layout)
        except OtherJob:
            if not follow:
                raise
        else:
            return root
    Store.check(own, layout)
    return own


def note_latest(root: Path, folder: Path) -> None:
    if latest(root) != folder:
        with whole_file(root / LATEST) as partial:
            partial.write_text("" if folder == root else folder.name, encoding="utf-8")


def latest(root: Path) -> Path:
    """Return the store's folder of the job that ran last."""
    with suppress(OSError, ValueError):
        if _SUB_FOLDER.fullmatch(name := (root / LATEST).read_text(encoding="utf-8").strip()):
            return root / name
    return root


def other_stores(root: Path, own: Path) -> Iterator[Store]:
    """Yield the readable stores of the other jobs under the same root."""
    for folder in (root, *sorted(root.glob("job-*"))):
        with suppress(OtherJob, OSError):
            if folder != own and (store := Store.found_in(folder)):
                yield store


def _keys(layout: Layout, name: str) -> list[Any]:
    """Return what identifies each value of an axis across jobs. A keyword that a job leaves out has its default."""
    if axis := layout.axes.get(name):
        details = axis.get("details", ())
        return [entry if entry is None else json.dumps(entry, sort_keys=True) for entry in details] or axis["labels"]
    return [PARAMETERS[name].default] if name in PARAMETERS and PARAMETERS[name].default is not REQUIRED else []


def _places(ours: Layout, theirs: Layout, name: str) -> NDArray[np.intp]:
    """Return the index of each of our values on the other job's axis of that name, or −1 if it is not there."""
    known = {key: at for at, key in enumerate(_keys(theirs, name))}
    return np.array([known.get(key, -1) for key in _keys(ours, name)] or [-1], np.intp)


def _same_cases(ours: Layout, theirs: Layout) -> NDArray[np.intp]:
    """Return, for each of our cases, the number of the same case in the other job, or a negative number if none."""
    our_sizes, their_sizes = (layout.group_sizes | layout.case_sizes for layout in (ours, theirs))
    strides = dict(zip(reversed(their_sizes), np.cumprod([1, *reversed(their_sizes.values())]), strict=False))
    numbers = np.zeros(1, np.intp)
    for name in our_sizes | their_sizes:  # an axis that only they have adds no dimension
        places = _places(ours, theirs, name)
        numbers = np.add.outer(numbers, np.where(places < 0, -theirs.cases, places * strides.get(name, 0))).ravel()
    return numbers


def stored_results(layout: Layout, store: Store | None, earlier: Iterable[Store] = ()) -> tuple[Results, Cases]:
    """Return a job's results from its store and from those of ``earlier`` jobs, and the cases that its own lacks."""
    results = layout.blank()
    for chunk in range(layout.chunks if store else 0):
        if store and (part := store.load(chunk)):
            results.put(layout.chunk_cases(chunk), part)
    unsaved = np.flatnonzero(results.reason == NOT_COMPUTED)
    for other in earlier:
        _take_over(other, layout, results)
        if store:
            store.taken_over |= other.versions
    return results, unsaved


def _take_over(store: Store, layout: Layout, results: Results) -> None:
    """Copy into ``results`` the cases that it lacks, and that another job's store has whole."""
    theirs = store.layout
    asked = [digest_of([job["settings"], job.get("question")]) for job in (layout.job, theirs.job)]
    if asked[0] != asked[1] or list(layout.curve_sizes) != list(theirs.curve_sizes):
        return
    curve = [_places(layout, theirs, name) for name in layout.curve_sizes]
    if any((places < 0).any() for places in curve):
        return
    numbers = _same_cases(layout, theirs)
    shared = np.flatnonzero((results.reason == NOT_COMPUTED) & (numbers >= 0))
    chunks = theirs.chunks_of(numbers[shared])
    order = np.argsort(chunks, kind="stable")
    for cases in split_by(shared[order], chunks[order]):
        if (found := store.load(chunk := int(theirs.chunks_of(numbers[cases[0]])))) is not None:
            part = found.take(numbers[cases] - theirs.chunk_cases(chunk).start)
            points = np.ix_(np.arange(cases.size), *curve)
            results.put(cases, Results({name: array[points] for name, array in part.values.items()}, *part.notes))
