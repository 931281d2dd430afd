"""A matrix from a NumPy, MATLAB or text file. The content decides which, not the name."""

import io
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.files import decode, read_bytes
from .matrix_text import parse_matrix

_LARGEST_FILE = 2**30  # bytes: the largest complex matrix, as text with 17 digits, fits


def _pick(variables: dict[str, Any], wanted: str | None) -> NDArray:
    arrays = {name: value for name, value in variables.items() if not name.startswith("__")}
    if wanted is None:
        squares = [name for name, value in arrays.items() if np.ndim(value) == 2 and len(set(value.shape)) == 1]
        squares = [name for name in squares if arrays[name].shape[0] > 1] or squares
        wanted = squares[0] if len(squares) == 1 else None
    if wanted not in arrays:
        raise ValueError(
            f"it holds the variables {', '.join(arrays) or '(none)'}, and the matrix is ambiguous or missing: "
            "name it with the option 'variable', or save it alone"
        )
    return arrays[wanted].toarray() if hasattr(arrays[wanted], "toarray") else arrays[wanted]


def _matlab(data: bytes) -> dict[str, Any]:
    from scipy.io import loadmat
    from scipy.io.matlab import MatReadError

    try:
        return loadmat(io.BytesIO(data))
    except NotImplementedError:
        raise ValueError("it is a MATLAB v7.3 file: save it with save(file, 'R', '-v7')") from None
    except (MatReadError, TypeError, IndexError) as error:
        raise ValueError(f"it is a damaged MATLAB file ({error})") from None


def read_matrix(path: Path, variable: str | None) -> NDArray:
    """Raises ValueError, with the file's name, for whatever is not one matrix."""
    data = read_bytes(path, "correlation file", _LARGEST_FILE)
    try:
        if data.startswith(b"\x93NUMPY"):
            return np.load(io.BytesIO(data), allow_pickle=False)
        if data.startswith(b"PK\x03\x04"):
            if path.suffix.lower() != ".npz":
                raise ValueError("it is a workbook or an archive: save the matrix as CSV, .npy or .mat")
            return _pick(dict(np.load(io.BytesIO(data), allow_pickle=False)), variable)
        version_4 = path.suffix.lower() == ".mat" and b"\0\0" in data[:4]
        if version_4 or (data.startswith(b"MATLAB") and data[126:128] in (b"IM", b"MI")):
            return _pick(_matlab(data), variable)
        return parse_matrix(decode(data))
    except (ValueError, OSError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"correlation file {path}: {error}") from None
