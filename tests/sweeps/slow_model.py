"""Users' models that hold a sweep at a known point, so that no test depends on which process is quicker."""

import os
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fastfama.distribution import Family
from fastfama.models.base import Model

JOB = {"ports": range(2, 102), "aperture": 0.1, "users": [2, 3], "rounds": 2, "threshold_db": [0, 3]}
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
    """The families of the workers after which nobody sleeps or waits any more."""
    dies: bool = False
    """Whether a worker ends abruptly at its fourth family."""

    def _family(self, source, counts):
        with (own := Path(self.folder, str(os.getpid()))).open("a") as file:
            file.write(".")
        is_caller, made = os.getpid() == self.caller, own.stat().st_size
        if self.dies and not is_caller and made == 4:
            os._exit(1)
        while self.made_by_workers() < self.enough:
            time.sleep(0.05)
            if not is_caller or made < 12:  # by then the caller has started its workers
                break
        return Selection(counts)

    def made_by_workers(self):
        return sum(path.stat().st_size for path in Path(self.folder).iterdir() if path.name != str(self.caller))


@dataclass(frozen=True, kw_only=True)
class Interrupted(Model):
    """At 8 ports, the first process to find the file that INTERRUPT_FILE names takes it away, and dies or waits."""

    name = "interrupted"
    _uses_blocks = False

    def _family(self, source, counts):
        with suppress(KeyError, FileNotFoundError):
            if source.ports == 8:
                (file := Path(os.environ["INTERRUPT_FILE"])).unlink()
                os._exit(1) if file.name == "die" else time.sleep(200)
        return Selection(counts)


LONG = JOB | {"ports": range(5, 15), "model": Interrupted()}
