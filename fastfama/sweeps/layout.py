"""A sweep's shape, and its results, from its description alone: what a store needs to be read back."""

import json
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastfama_kernels.compiler.jit import Floats

METRICS = ("outage", "outage_error", "transmissions", "throughput")
INNER = ("users", "activity", "rounds", "threshold_db")
"""The axes inside a group. A law is one pair of users and activity, and has all rounds and thresholds."""
UNITS = {
    "aperture": "wavelengths",
    "threshold_db": "dB",
    "outage": "1",
    "outage_error": "1",
    "transmissions": "rounds",
    "throughput": "bit/s/Hz",
}
_MOST_LAWS = 32
_MOST_POINTS = 2**18

Variables = dict[str, tuple[tuple[str, ...], NDArray]]
"""Named arrays with the names of their axes, as xarray takes them."""


@dataclass(frozen=True, eq=False)
class Results:
    """The results of consecutive laws."""

    values: Floats
    """(laws, metrics, rounds, thresholds)"""
    resolved: NDArray[np.bool_]
    """(laws, rounds, thresholds)"""
    notes: NDArray[Any]
    """(laws, 3): why a law has no values, why its model may not hold, and why it is not all resolved."""

    @classmethod
    def missing(cls, laws: int, rounds: int, thresholds: int, reason: str) -> "Results":
        notes = np.full((laws, 3), "", object)
        notes[:, 0] = reason
        shape = laws, len(METRICS), rounds, thresholds
        return cls(np.full(shape, math.nan), np.zeros((laws, rounds, thresholds), bool), notes)

    @classmethod
    def joined(cls, parts: "list[Results]") -> "Results":
        return cls(
            *(np.concatenate([getattr(part, name) for part in parts]) for name in ("values", "resolved", "notes"))
        )

    def put(self, laws: range, part: "Results") -> None:
        at = slice(laws.start, laws.stop)
        self.values[at], self.resolved[at], self.notes[at] = part.values, part.resolved, part.notes


@dataclass(frozen=True)
class Layout:
    """Laws are numbered group by group, where a group is one antenna, model and method."""

    job: dict[str, Any]
    """``axes``, each with ``name``, ``swept``, ``labels`` and perhaps ``details``; and ``settings``."""
    laws_per_chunk: int

    @classmethod
    def of(cls, job: dict[str, Any]) -> "Layout":
        job = json.loads(json.dumps(job))
        sizes = cls(job, 1).sizes
        return cls(job, min(max(_MOST_POINTS // (sizes["rounds"] * sizes["threshold_db"]), 1), _MOST_LAWS))

    @cached_property
    def sizes(self) -> dict[str, int]:
        """Every axis, in the order of the results' memory."""
        sizes = {axis["name"]: len(axis["labels"]) for axis in self.job["axes"]}
        return {name: sizes[name] for name in [*(name for name in sizes if name not in INNER), *INNER]}

    @property
    def points(self) -> int:
        return math.prod(self.sizes.values())

    @property
    def group_laws(self) -> int:
        return self.sizes["users"] * self.sizes["activity"]

    @property
    def laws(self) -> int:
        return self.points // (self.sizes["rounds"] * self.sizes["threshold_db"])

    @property
    def chunks(self) -> int:
        return self.laws // self.group_laws * math.ceil(self.group_laws / self.laws_per_chunk)

    def chunk_laws(self, chunk: int) -> range:
        group, part = divmod(chunk, math.ceil(self.group_laws / self.laws_per_chunk))
        whole = range(group * self.group_laws, (group + 1) * self.group_laws)
        return whole[part * self.laws_per_chunk : (part + 1) * self.laws_per_chunk]

    def blank(self, reason: str) -> Results:
        return Results.missing(self.laws, self.sizes["rounds"], self.sizes["threshold_db"], reason)

    def coordinates(self) -> Variables:
        return {
            axis["name"]: ((axis["name"],), np.array(axis["labels"]))
            if axis["swept"]
            else ((), np.array(axis["labels"][0]))
            for axis in self.job["axes"]
        }

    def variables(self, results: Results) -> Variables:
        """The results on the swept axes, in the order of the arguments."""
        swept = [axis["name"] for axis in self.job["axes"] if axis["swept"]]

        def labelled(array: NDArray, per_law: bool = False) -> tuple[tuple[str, ...], NDArray]:
            stored = [name for name in list(self.sizes)[: -2 if per_law else None] if name in swept]
            dims = tuple(name for name in swept if name in stored)
            shaped = array.reshape([self.sizes[name] for name in stored])
            return dims, shaped.transpose([stored.index(name) for name in dims])

        return {
            **{name: labelled(results.values[:, at]) for at, name in enumerate(METRICS)},
            "resolved": labelled(results.resolved),
            "reason": labelled(results.notes[:, 0], per_law=True),
            "warning": labelled(results.notes[:, 1], per_law=True),
        }
