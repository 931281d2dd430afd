"""A Dataset as a MATLAB file of version 5, which Octave and SciPy read too.

SciPy writes text as UTF-8, but gives its length in letters, and Octave reads that many bytes. So text that is
not ASCII goes to SciPy as an array of its code points, which is then marked as UTF-16 or UTF-32 text.
"""

import io
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import xarray

_RENAMED = {"round": "round_number"}
"""The variables that get another name, since a bare ``load`` would let them hide a function of MATLAB."""
_LARGEST_EXACT = 2**53  # a larger whole number, such as a seed, would change as a double

# From MathWorks' "MAT-File Format": each element starts with its type and its size, and fills whole 8-byte words.
_FILE_HEADER, _WORD = 128, 8
_CELL, _STRUCT, _CHAR, _UINT16, _UINT32 = 1, 2, 4, 11, 13  # classes of arrays
_ARRAY, _UTF16, _UTF32 = 14, 17, 18  # types of elements
_TEXT_TYPES = {_UINT16: _UTF16, _UINT32: _UTF32}
_TAG = struct.Struct("=II")


def _text(text: str) -> Any:
    """Return ASCII text as it is, and other text as a row of its code points."""
    if text.isascii():
        return text
    points = [ord(letter) for letter in text.encode(errors="replace").decode()]
    return np.array([points], np.uint16 if max(points) < 2**16 else np.uint32)


def _converted(value: Any) -> Any:
    """Prepare a value for ``savemat``. Text arrays become cell arrays, and counts doubles, for MATLAB to divide."""
    if isinstance(value, str):
        return _text(value)
    if isinstance(value, dict):
        return {name: _converted(field) for name, field in value.items()}
    array = np.asarray(np.nan if value is None else value)
    if array.dtype.kind in "iu":
        is_exact = array.dtype.itemsize < 8 or (abs(array) <= _LARGEST_EXACT).all()
        return array.astype(np.float64) if is_exact else array
    if array.dtype.kind not in "UO":
        return array
    if not array.ndim:
        item = array.item()
        is_number = item is None or np.asarray(item).dtype.kind in "biufc"
        return _converted(item if is_number else str(item))
    return np.fromiter(map(_converted, array.ravel().tolist()), object, array.size).reshape(array.shape)


def _elements(data: memoryview, start: int, stop: int) -> Iterator[tuple[int, int, int]]:
    """Yield the type, the start and the end of each of the file's elements between two offsets."""
    while start < stop:
        kind, size = _TAG.unpack_from(data, start)
        end = start + _WORD + (0 if kind >> 16 else -(-size // _WORD) * _WORD)  # a small element lies inside its tag
        yield kind, start, end
        start = end


def _set_low_byte(data: memoryview, place: int, value: int) -> None:
    first, second = _TAG.unpack_from(data, place)
    _TAG.pack_into(data, place, first & ~0xFF | value, second)


def _mark_as_text(data: memoryview, start: int, stop: int) -> None:
    """Relabel each array of code points between two offsets as text. No other array has the class uint16 or uint32."""
    for kind, begin, end in _elements(data, start, stop):
        if kind != _ARRAY:
            continue
        flags = begin + 2 * _WORD  # past the array's tag, and the tag of its first element
        array_class = _TAG.unpack_from(data, flags)[0] & 0xFF
        if array_class in (_CELL, _STRUCT):
            _mark_as_text(data, begin + _WORD, end)
        elif array_class in _TEXT_TYPES:
            *_, (_, values, _) = _elements(data, begin + _WORD, end)
            _set_low_byte(data, flags, _CHAR)
            _set_low_byte(data, values, _TEXT_TYPES[array_class])


def write_matlab(path: Path, dataset: "xarray.Dataset") -> None:
    """Write each variable and attribute, the outage's dimensions as ``dims``, and a struct of ``units``."""
    from scipy.io import savemat

    names = {name: _RENAMED.get(str(name), str(name)) for name in (*dataset.coords, *dataset.data_vars)}
    widest = max((variable.dims for variable in dataset.variables.values()), key=len, default=())
    dims = dataset["outage"].dims if "outage" in dataset.data_vars else widest
    contents = {new: dataset[name].values for name, new in names.items()}
    contents["dims"] = np.array([names.get(dim, str(dim)) for dim in dims], object)
    units = {new: dataset[name].attrs["units"] for name, new in names.items() if "units" in dataset[name].attrs}
    about = {name: value for name, value in dataset.attrs.items() if name not in contents}
    savemat(file := io.BytesIO(), _converted(contents | about | {"units": units}), oned_as="column")
    data = file.getbuffer()
    _mark_as_text(data, _FILE_HEADER, len(data))
    path.write_bytes(data)
