"""The limits of a Linux control group, which is how containers and batch systems share a machine."""

import math
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath

_FILES = {
    "cpu": (("cpu.cfs_quota_us", "cpu.cfs_period_us"), ("cpu.max",)),
    "memory": (("memory.limit_in_bytes",), ("memory.max",)),
}
"""Of each controller, in version 1 of control groups and in version 2."""


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="surrogateescape")
    except OSError:
        return ""


def _limits(root: Path, controller: str) -> Iterator[list[int]]:
    """The numbers in the controller's files, for this process's group and each group above it that has a limit."""
    top = root / "sys/fs/cgroup"
    for line in _text(root / "proc/self/cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if controllers and controller not in controllers.split(","):
            continue
        mounts, group = [top / controller, top / controllers] if controllers else [top], PurePosixPath(path.lstrip("/"))
        # In a container, only the last level may exist, and it is the container's.
        for folder in (mount / level for level in (group, *group.parents) for mount in mounts):
            words = " ".join(_text(folder / name) for name in _FILES[controller][not controllers]).split()
            if words and all(word.isdecimal() and int(word) for word in words):  # "max" and -1 are no limit
                yield list(map(int, words))


@cache
def cgroup_cores(root: Path = Path("/")) -> int | None:
    """The tightest CPU quota, rounded up to whole cores, or None if there is none. It is read once."""
    return min((math.ceil(limit[0] / limit[1]) for limit in _limits(root, "cpu") if len(limit) == 2), default=None)


def cgroup_bytes(root: Path = Path("/")) -> float:
    """The tightest limit on memory."""
    return min((limit[0] for limit in _limits(root, "memory")), default=math.inf)
