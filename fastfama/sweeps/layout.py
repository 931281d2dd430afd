"""The numbering of a sweep's cases, and the arrays of its results. A store needs no more to be read back.

Axes are of three kinds. A *group* is one antenna, block fit, model and method. A *case* is one link and scheme within a
group. A case's *curve* has all its rounds and thresholds, since one accumulation gives them all. A *chunk* is a run of
consecutive cases of one group, which a store keeps in one file.
"""

import hashlib
import itertools
import json
import math
from collections import Counter
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..parameters import AntennaKeywords, FitKeywords, names_of

GROUP_AXES = ("antenna", *names_of(AntennaKeywords), *names_of(FitKeywords), "model", "method", "receiver")
CURVE_AXES = ("rounds", "threshold_db", "rate")
METRICS = ("outage", "outage_error", "transmissions", "throughput")
QUANTITIES = (*METRICS, "resolved", "transmissions_resolved", "throughput_resolved")
"""The results of a plain sweep. A job with other results, or with other axes in its curve, lists its own."""
NOT_COMPUTED = "left to another shard"
_MOST_POINTS = 2**18  # in a chunk

Variables = dict[str, tuple[tuple[str, ...], NDArray]]
"""Named arrays with the names of their axes, as xarray takes them."""
Cases = NDArray[np.intp]
"""The numbers of some cases."""


def is_flag(quantity: str) -> bool:
    """Return whether a quantity is true or false, and not a number."""
    return quantity.endswith(("resolved", "stable", "settled"))


def joined(*notes: str) -> str:
    return "; ".join(filter(None, notes))


@dataclass(frozen=True, eq=False)
class Results:
    """The results of some cases, which lie along the first axis of every array."""

    values: dict[str, NDArray]
    """An array for each quantity, of the shape (cases, *curve)."""
    reason: NDArray
    """For each case, why some or all of its points have no answer. It is empty if all have one."""
    validity_warning: NDArray
    """For each case, why its model may not hold."""
    accuracy_warning: NDArray
    """For each case, why some of its points are not resolved."""

    @classmethod
    def blank(cls, quantities: Sequence[str], shape: tuple[int, ...], reason: str = "") -> "Results":
        values = {name: np.zeros(shape, bool) if is_flag(name) else np.full(shape, math.nan) for name in quantities}
        return cls(values, *(np.full(shape[0], text, object) for text in (reason, "", "")))

    @classmethod
    def concatenated(cls, parts: Sequence["Results"]) -> "Results":
        values = {name: np.concatenate([part.values[name] for part in parts]) for name in parts[0].values}
        return cls(values, *map(np.concatenate, zip(*(part.notes for part in parts), strict=True)))

    @property
    def notes(self) -> tuple[NDArray, NDArray, NDArray]:
        return self.reason, self.validity_warning, self.accuracy_warning

    def put(self, cases: Cases | Sequence[int], part: "Results") -> None:
        """Overwrite the results of some cases with those of ``part``."""
        at = np.asarray(cases, np.intp)
        for name, array in self.values.items():
            array[at] = part.values[name]
        for ours, theirs in zip(self.notes, part.notes, strict=True):
            ours[at] = theirs

    def fill(self, places: list[int], found: Mapping[str, Any]) -> None:
        """Give some cases the quantities that ``found`` names, and add its texts to their notes."""
        for name in found.keys() & self.values.keys():
            self.values[name][places] = found[name]
        for name in filter(found.get, ("reason", "validity_warning", "accuracy_warning")):
            notes = getattr(self, name)
            notes[places] = [joined(earlier, found[name]) for earlier in notes[places]]

    def take(self, cases: Cases | Sequence[int]) -> "Results":
        """Return a copy of the results of some cases."""
        at = np.asarray(cases, np.intp)
        return Results({name: array[at] for name, array in self.values.items()}, *(notes[at] for notes in self.notes))


def split_by(cases: Cases, numbers: NDArray[np.intp]) -> list[Cases]:
    """Cut an array of cases wherever their ``numbers``, such as those of their chunks, change."""
    ends = [0, *(np.flatnonzero(numbers[1:] != numbers[:-1]) + 1).tolist(), cases.size]
    return [cases[start:stop] for start, stop in itertools.pairwise(ends) if stop]


def digest_of(description: Any) -> str:
    return hashlib.sha256(json.dumps(description, sort_keys=True).encode()).hexdigest()


@dataclass(frozen=True, eq=False)
class Layout:
    """The sizes of a job's axes, and the numbers of its cases and chunks. Cases are numbered group by group."""

    job: dict[str, Any]
    """JSON: ``axes``, each with ``name``, ``swept``, ``labels`` and perhaps ``details``; ``settings``; and perhaps
    ``question``, with its ``name``, its ``quantities`` and the names of its ``curve`` axes."""
    cases_per_chunk: int

    @classmethod
    def of(cls, job: dict[str, Any], most_cases: int) -> "Layout":
        return cls(job, min(max(_MOST_POINTS // math.prod(cls(job, 1).curve_sizes.values()), 1), most_cases))

    @cached_property
    def job_digest(self) -> str:
        return digest_of(self.job)

    @property
    def quantities(self) -> Sequence[str]:
        return self.job.get("question", {}).get("quantities", QUANTITIES)

    @cached_property
    def axes(self) -> dict[str, dict[str, Any]]:
        """The job's axes by name."""
        return {axis["name"]: axis for axis in self.job["axes"]}

    def _sizes(self, names: Container[str]) -> dict[str, int]:
        return {name: len(axis["labels"]) for name, axis in self.axes.items() if name in names}

    @cached_property
    def group_sizes(self) -> dict[str, int]:
        return self._sizes(GROUP_AXES)

    @cached_property
    def curve_sizes(self) -> dict[str, int]:
        return self._sizes(self.job.get("question", {}).get("curve", CURVE_AXES))

    @cached_property
    def case_sizes(self) -> dict[str, int]:
        return self._sizes(self.axes.keys() - self.group_sizes - self.curve_sizes.keys())

    @cached_property
    def group_cases(self) -> int:
        return math.prod(self.case_sizes.values())

    @property
    def cases(self) -> int:
        return math.prod(self.group_sizes.values()) * self.group_cases

    @property
    def points(self) -> int:
        return self.cases * math.prod(self.curve_sizes.values())

    @cached_property
    def _group_chunks(self) -> int:
        return math.ceil(self.group_cases / self.cases_per_chunk)

    @property
    def chunks(self) -> int:
        return math.prod(self.group_sizes.values()) * self._group_chunks

    def chunk_cases(self, chunk: int) -> range:
        group, part = divmod(chunk, self._group_chunks)
        whole = range(group * self.group_cases, (group + 1) * self.group_cases)
        return whole[part * self.cases_per_chunk : (part + 1) * self.cases_per_chunk]

    def chunks_of(self, cases: Cases) -> NDArray[np.intp]:
        """Return the number of the chunk that holds each case."""
        group, place = np.divmod(cases, self.group_cases)
        return group * self._group_chunks + place // self.cases_per_chunk

    def whole_chunks(self, cases: Cases) -> set[int]:
        """Return the numbers of the chunks that have all their cases among these."""
        counts = Counter(self.chunks_of(cases).tolist())
        return {chunk for chunk, count in counts.items() if count == len(self.chunk_cases(chunk))}

    def blank(self) -> Results:
        return Results.blank(self.quantities, (self.cases, *self.curve_sizes.values()), NOT_COMPUTED)

    def place_of(self, case: int) -> str:
        """Return a text such as "at users=4: ", with a case's values on the swept axes, to start a message."""
        sizes = self.group_sizes | self.case_sizes
        at = dict(zip(sizes, np.unravel_index(case, tuple(sizes.values())), strict=True))
        swept = [f"{name}={self.axes[name]['labels'][at[name]]}" for name in self._swept if name in at]
        return f"at {', '.join(swept)}: " if swept else ""

    @property
    def _swept(self) -> list[str]:
        return [name for name, axis in self.axes.items() if axis["swept"]]

    def coordinates(self) -> Variables:
        """Return each axis's labels as a coordinate. None, as in ``snr_db=[None, 10]``, becomes NaN."""
        found: Variables = {}
        for axis in self.job["axes"]:
            labels = np.array([math.nan if label is None else label for label in axis["labels"]])
            found[axis["name"]] = ((axis["name"],), labels) if axis["swept"] else ((), labels.reshape(()))
        return found

    def variables(self, results: Results) -> Variables:
        """Reshape the results to have a dimension for each swept axis, in the order of the job's axes."""
        per_case = self.group_sizes | self.case_sizes

        def labelled(array: NDArray, sizes: dict[str, int]) -> tuple[tuple[str, ...], NDArray]:
            stored = [name for name in sizes if name in self._swept]
            dims = tuple(name for name in self._swept if name in stored)
            return dims, array.reshape([sizes[name] for name in stored]).transpose([stored.index(dim) for dim in dims])

        values = [(name, labelled(array, per_case | self.curve_sizes)) for name, array in results.values.items()]
        notes = [
            ("reason", labelled(results.reason, per_case)),
            ("warning", labelled(results.validity_warning, per_case)),
        ]
        after = list(results.values).index("resolved") + 1  # where the first result files have them
        return dict(values[:after] + notes + values[after:])
