"""A user's model that makes a sweep long at no cost, until a worker process has computed with it."""

import os
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fastfama.distribution import Family
from fastfama.models.base import Model

JOB = {"ports": range(2, 202), "aperture": 0.1, "users": [2, 3], "rounds": 2, "threshold_db": [0, 3]}
BRANCHES = 2


class Selection(Family):
    def __init__(self, counts):
        self.counts = counts

    def tails(self, x, counts, upper):
        lower = (-np.expm1(-np.outer(counts, np.log1p(x)))) ** BRANCHES
        return 1 - lower if upper else lower


@dataclass(frozen=True, kw_only=True)
class Slow(Model):
    name = "slow"
    folder: str
    """Has a file for each process, which grows by a byte with each family that it makes."""
    caller: int = os.getpid()
    enough: int = 6
    """The families of a worker after which nobody sleeps any more."""

    def _family(self, source, counts):
        with Path(self.folder, str(os.getpid())).open("a") as file:
            file.write(".")
        if self.made_by_workers() < self.enough:
            time.sleep(0.05)
        return Selection(counts)

    def made_by_workers(self):
        return sum(path.stat().st_size for path in Path(self.folder).iterdir() if path.name != str(self.caller))
