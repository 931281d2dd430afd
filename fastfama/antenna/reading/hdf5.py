"""HDF5 files: MATLAB's version 7.3, Octave's ``-hdf5``, and plain ones, which netCDF-4 files are too.

MATLAB and Octave store an array with its axes reversed, and a complex number as a pair of fields.
"""

import importlib
import io
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .contents import OTHER, TEXT, Array, Node, cell_node, damage_named, sparse_node, struct_node

_MARK = b"\x89HDF\r\n\x1a\n"
_MATLAB_HEADER = 512  # bytes before the mark
_DEEPEST = 16  # links can form a loop
_COMPLEX_FIELDS = (["imag", "real"], ["im", "re"], ["i", "r"], ["imaginary", "real"])
_KIND = "a MATLAB v7.3 or HDF5 file"


def is_hdf5(data: bytes) -> bool:
    return data.startswith(_MARK) or data.startswith(_MARK, _MATLAB_HEADER)


def import_h5py() -> ModuleType:
    """netCDF4 comes first: some of its wheels share a library's name with h5py's, and then fail if loaded second."""
    importlib.import_module("netCDF4")
    return importlib.import_module("h5py")


def _word(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _members(group: Any) -> dict[str, Any]:
    """Less links to other places, and MATLAB's own groups, such as #refs#."""
    h5py = import_h5py()
    names = [name for name in group if not name.startswith("#")]
    return {name: group[name] for name in names if isinstance(group.get(name, getlink=True), h5py.HardLink)}


def _is_group(item: Any) -> bool:
    return hasattr(item, "keys")


def _numbers(dataset: Any) -> NDArray:
    with damage_named(_KIND):
        values = np.asarray(dataset[()])
        if not values.dtype.names:
            return values
        imaginary, real = sorted(values.dtype.names, key=str.lower)
        return np.stack([values[real], values[imaginary]], axis=-1, dtype=np.float64).view(np.complex128)[..., 0]


def _array(dataset: Any, *, reverse: bool) -> Node:
    if getattr(dataset, "shape", None) is None:
        return OTHER
    if (fields := dataset.dtype.names) and sorted(map(str.lower, fields)) not in _COMPLEX_FIELDS:
        return f"records with the fields {', '.join(map(ascii, fields[:4]))}, and not 'real' and 'imag'"
    if not fields and dataset.dtype.kind not in "biufc":
        return TEXT if dataset.dtype.kind == "S" else OTHER
    order = -1 if reverse else 1
    return Array(dataset.shape[::order], lambda: _numbers(dataset).transpose(range(dataset.ndim)[::order]))


def _sparse(height: int, values: Any, rows: Any, column_starts: Any) -> Array:
    from scipy.sparse import csc_array

    parts = tuple(_numbers(part).ravel() for part in (values, rows, column_starts))
    return sparse_node(csc_array(parts, shape=(height, column_starts.size - 1)))


def _octave_node(variable: Any, depth: int) -> Node:
    """Each variable is a group, which holds its ``type`` and its ``value``."""
    kind, value = _word(variable["type"][()]), variable["value"]
    if "string" in kind:
        return TEXT
    if "sparse" in kind:
        return _sparse(int(value["nr"][()]), value["data"], value["ridx"], value["cidx"])
    if not _is_group(value):
        return _array(value, reverse=True)
    members = _members(value)
    if kind == "cell":  # its members are _0, _1 and so on, padded to one length
        return cell_node(_node(members[name], depth) for name in sorted(members) if name != "dims")
    if "struct" not in kind:
        return OTHER
    fields = {name: _node(member, depth) for name, member in members.items()}
    return struct_node(fields) if kind == "struct" else fields


def _matlab_node(item: Any, depth: int) -> Node:
    kind = _word(item.attrs["MATLAB_class"])
    if kind in ("char", "string"):
        return TEXT
    if "MATLAB_object_decode" in item.attrs or ("MATLAB_sparse" in item.attrs and "data" not in item):
        return OTHER
    if "MATLAB_sparse" in item.attrs:
        return _sparse(int(item.attrs["MATLAB_sparse"]), item["data"], item["ir"], item["jc"])
    if kind == "cell":
        return _referred(item, depth)
    if not _is_group(item):
        return _array(item, reverse=True)
    members = _members(item)
    if members and all(map(_is_field_of_structs, members.values())):
        return struct_node({name: _referred(member, depth) for name, member in members.items()})
    return {name: _node(member, depth) for name, member in members.items()}


def _is_field_of_structs(item: Any) -> bool:
    """In an array of structs, each field is a list of references, and has no class of its own."""
    return not _is_group(item) and item.dtype.kind == "O" and not item.attrs.get("MATLAB_class")


def _referred(references: Any, depth: int) -> Node:
    return cell_node(_node(references.file[reference], depth) for reference in references[()].ravel())


def _node(item: Any, depth: int) -> Node:
    if depth > _DEEPEST:
        return OTHER
    if "MATLAB_empty" in item.attrs or "OCTAVE_EMPTY_MATRIX" in item.attrs:  # its dataset holds only its shape
        return "empty"
    if "MATLAB_class" in item.attrs:
        return _matlab_node(item, depth + 1)
    if not _is_group(item):
        return _array(item, reverse=False)
    if "OCTAVE_NEW_FORMAT" in item.attrs:
        return _octave_node(item, depth + 1)
    return {name: _node(member, depth + 1) for name, member in _members(item).items()}


def hdf5_contents(data: bytes) -> dict[str, Node]:
    """The file lies in memory, and stays open for as long as its arrays are held."""
    h5py = import_h5py()
    with damage_named(_KIND):
        return {name: _node(member, 0) for name, member in _members(h5py.File(io.BytesIO(data), "r")).items()}
