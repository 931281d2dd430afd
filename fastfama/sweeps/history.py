"""The reuse of stored results when a job changes.

The first job's store is the root folder. Each later job gets a sub-folder, and copies the cases that it has in common
with the earlier jobs.
"""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.files import refuse_to_replace, whole_file
from ..parameters import PARAMETERS, REQUIRED
from .layout import NOT_COMPUTED, Cases, Layout, Results, digest_of, split_by
from .store import MANIFEST, OtherJob, Store

LATEST = "fastfama-latest.txt"
"""The file that names the sub-folder of the job that ran last. It is empty if that is the first job."""
_SUB_FOLDER = re.compile(r"job-[0-9a-f]{16}")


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
