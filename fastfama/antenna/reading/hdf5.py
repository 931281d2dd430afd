"""HDF5 files: MATLAB's version 7.3, Octave's ``-hdf5``, and plain ones, which netCDF-4 files are too.

MATLAB and Octave store an array with its axes reversed, and a complex number as a pair of fields.
"""

import importlib
import io
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .contents import OTHER, TEXT, Array, Node, damage_named, records_of

_MARK = b"\x89HDF\r\n\x1a\n"
_MATLAB_HEADER = 512  # bytes before the mark
_DEEPEST = 16  # links can form a loop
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
        joined = np.empty(values.shape, np.complex128)
        joined.real, joined.imag = values["real"], values["imag"]
        return joined


def _array(dataset: Any, *, reverse: bool) -> Node:
    if getattr(dataset, "shape", None) is None:
        return OTHER
    if dataset.dtype.kind not in "biufc" and dataset.dtype.names != ("real", "imag"):
        return TEXT if dataset.dtype.kind == "S" else OTHER
    if reverse:
        return Array(dataset.shape[::-1], lambda: _numbers(dataset).T)
    return Array(dataset.shape, lambda: _numbers(dataset))


def _sparse(height: int, values: Any, rows: Any, column_starts: Any) -> Array:
    starts = _numbers(column_starts).ravel().astype(np.int64)
    shape = (height, len(starts) - 1)

    def read() -> NDArray:
        with damage_named(_KIND):
            entries, count = _numbers(values).ravel(), starts[-1]
            matrix = np.zeros(shape, entries.dtype)
            matrix[_numbers(rows).ravel()[:count], np.arange(shape[1]).repeat(np.diff(starts))] = entries[:count]
            return matrix

    return Array(shape, read)


def _octave_node(variable: Any, depth: int) -> Node:
    """Each variable is a group, which holds its ``type`` and its ``value``."""
    kind, value = _word(variable["type"][()]), variable["value"]
    if "string" in kind:
        return TEXT
    if "OCTAVE_EMPTY_MATRIX" in variable.attrs:
        return Array.of(np.empty((0, 0)))
    if "sparse" in kind:
        return _sparse(int(value["nr"][()]), value["data"], value["ridx"], value["cidx"])
    if not _is_group(value):
        return _array(value, reverse=True)
    members = _members(value)
    if kind == "cell":  # its members are _0, _1 and so on, padded to one length
        return [_node(members[name], depth) for name in sorted(members) if name != "dims"]
    if "struct" not in kind:
        return OTHER
    fields = {name: _node(member, depth) for name, member in members.items()}
    return records_of(fields) if kind == "struct" else fields


def _matlab_node(item: Any, depth: int) -> Node:
    kind = _word(item.attrs["MATLAB_class"])
    if kind in ("char", "string"):
        return TEXT
    if "MATLAB_empty" in item.attrs:
        return Array.of(np.empty((0, 0)))
    if "MATLAB_object_decode" in item.attrs:
        return OTHER
    if "MATLAB_sparse" in item.attrs:
        is_all_zeros = "data" not in item
        return (
            OTHER if is_all_zeros else _sparse(int(item.attrs["MATLAB_sparse"]), item["data"], item["ir"], item["jc"])
        )
    if kind == "cell":
        return _referred(item, depth)
    if not _is_group(item):
        return _array(item, reverse=True)
    members = _members(item)
    if members and all(
        _holds_references(member) and not member.attrs.get("MATLAB_class") for member in members.values()
    ):
        return records_of({name: _referred(member, depth) for name, member in members.items()})
    return {name: _node(member, depth) for name, member in members.items()}


def _holds_references(item: Any) -> bool:
    h5py = import_h5py()
    return not _is_group(item) and h5py.check_ref_dtype(item.dtype) is not None


def _referred(references: Any, depth: int) -> list[Node]:
    return [_node(references.file[reference], depth) for reference in references[()].ravel()]


def _node(item: Any, depth: int) -> Node:
    if depth > _DEEPEST:
        return OTHER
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
        file = h5py.File(io.BytesIO(data), "r")
        return {name: _node(member, 0) for name, member in _members(file).items()}
