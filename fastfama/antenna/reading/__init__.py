"""A matrix or positions from a file, as people and programs save them. The content decides the format, not the name."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from numpy.typing import NDArray

from ..._support import checks
from ..._support.files import read_bytes
from ..._support.warnings import warn
from .contents import Array, chosen_matrix, chosen_positions
from .coordinates import coordinate_tables
from .formats import LARGEST_FILE, contents_of
from .table import tables_contents

T = TypeVar("T")

_KINDS = {"correlation": (tables_contents, chosen_matrix), "positions": (coordinate_tables, chosen_positions)}


def read_array(kind: str, path: Path, variable: str | None, check: Callable[[NDArray], T]) -> T:
    """What ``check`` makes of the array in a file of "correlation" or "positions". Any ValueError names the file."""
    if variable is not None and not isinstance(variable, str):
        raise ValueError(f"variable must be a name, such as 'R', or None, not {checks.shown(variable)}")
    data, (read_tables, choose) = read_bytes(path, f"{kind} file", LARGEST_FILE), _KINDS[kind]
    try:
        contents = contents_of(data, path.name, read_tables)
        # MATLAB names an array that has no name after its file.
        if isinstance(contents, Array) and variable not in (None, path.stem):
            warn(f"variable {variable!r} is not used: {path} holds one array, which has no name", UserWarning)
        return check(contents.read() if isinstance(contents, Array) else choose(contents, variable))
    except ValueError as error:
        raise ValueError(f"{kind} file {path}: {error}") from None
