"""The CPU quota of a Linux control group, which is how containers and batch systems share a machine."""

import math
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath

_VERSION_1_FILES = ("cpu.cfs_quota_us", "cpu.cfs_period_us")
_VERSION_2_FILES = ("cpu.max",)


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="surrogateescape")
    except OSError:
        return ""


def _quota_files(root: Path) -> Iterator[list[Path]]:
    """For this process's group and each group above it, the files that hold its quota and its period."""
    top = root / "sys/fs/cgroup"
    for line in _text(root / "proc/self/cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        names: tuple[str, ...]
        if not controllers:
            mounts, names = [top], _VERSION_2_FILES
        elif "cpu" in controllers.split(","):
            mounts, names = [top / "cpu", top / controllers], _VERSION_1_FILES
        else:
            continue
        group = PurePosixPath(path.lstrip("/"))
        for level in (group, *group.parents):  # in a container, only the last may exist, and it is the container's
            yield from ([mount / level / name for name in names] for mount in mounts)


@cache
def cgroup_cores(root: Path = Path("/")) -> int | None:
    """The tightest quota, rounded up to whole cores, or None if there is none. It is read once."""
    limits = []
    for files in _quota_files(root):
        words = " ".join(map(_text, files)).split()
        if len(words) == 2 and all(word.isdecimal() and int(word) for word in words):  # "max" and -1 are no quota
            quota, period = map(int, words)
            limits.append(math.ceil(quota / period))
    return min(limits, default=None)
