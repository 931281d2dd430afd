"""A matrix from a file, as people and their programs save it. The content decides the format, not the name."""

from pathlib import Path

from numpy.typing import NDArray

from ..._support import checks
from ..._support.files import read_bytes
from ..._support.warnings import warn
from .contents import Array, chosen_matrix
from .formats import LARGEST_FILE, contents_of
from .triangle import with_zeros_mirrored


def read_matrix(path: Path, variable: str | None) -> NDArray:
    """Raises ValueError, with the file's name, for whatever is not one matrix."""
    if variable is not None and not isinstance(variable, str):
        raise ValueError(f"variable must be a name, such as 'R', or None, not {checks.shown(variable)}")
    data = read_bytes(path, "correlation file", LARGEST_FILE)
    try:
        contents = contents_of(data, path.name)
        matrix = contents.read() if isinstance(contents, Array) else chosen_matrix(contents, variable)
    except ValueError as error:
        raise ValueError(f"correlation file {path}: {error}") from None
    if isinstance(contents, Array) and variable not in (None, path.stem):  # MATLAB names such a matrix after its file
        warn(f"variable {variable!r} is not used: {path} holds one matrix, which has no name", UserWarning)
    return with_zeros_mirrored(matrix)
