"""Telling a file's format by its first bytes, and the formats that a library reads whole."""

import importlib
import io
import zipfile
from typing import Any

import numpy as np

from ..._support.files import decode
from .contents import OTHER, TEXT, Array, Node, Unreadable, cell_node, damage_named, sparse_node, struct_node
from .hdf5 import hdf5_contents, is_hdf5
from .octave import is_octave_text, octave_contents
from .table import TableReader
from .text import text_contents
from .workbook import workbook_contents

LARGEST_FILE = 2**30
"""Bytes, packed or unpacked: the largest complex matrix, as text with 17 digits, fits."""
_MOST_LAYERS = 2  # a packed file inside an archive
_UNPACKERS = {b"\x1f\x8b": "gzip", b"\xfd7zXZ\0": "lzma"} | {b"BZh%d1AY" % level: "bz2" for level in range(1, 10)}
"""Modules, imported when needed because some builds of Python lack the last two."""
_SAVE_AS_VERSION_7 = "save it with save('-v7', 'R.mat', 'R')"
_REFUSED = {
    b"Octave-1-": f"it is in Octave's own binary format: {_SAVE_AS_VERSION_7}",
    b"\xd0\xcf\x11\xe0": "it is an old or encrypted Excel workbook: save it as .xlsx with no password, or as CSV",
    **{
        bytes([0x80, protocol]): "it is a Python pickle, which could run code: save the matrix with numpy.save"
        for protocol in (2, 3, 4, 5)
    },
}


def _holds_pickles(npy: bytes) -> bool:
    return b"'|O'" in npy.partition(b"\n")[0]


def _node(value: Any) -> Node:
    """Of an array from NumPy, or a variable from SciPy's ``loadmat``."""
    if hasattr(value, "toarray"):
        return sparse_node(value)
    if type(value) is not np.ndarray:  # MATLAB's tables, objects and function handles
        return OTHER
    if value.dtype.kind in "biufc":
        return Array.of(value)
    if value.dtype.names:
        return struct_node({name: cell_node(map(_node, value[name].ravel("F"))) for name in value.dtype.names})
    if value.dtype.kind == "O":
        return cell_node(map(_node, value.ravel("F")))
    return TEXT if value.dtype.kind in "US" else OTHER


def _matlab_contents(data: bytes) -> dict[str, Node]:
    from scipy.io import loadmat

    with damage_named("a MATLAB file", _SAVE_AS_VERSION_7):
        variables = loadmat(io.BytesIO(data), spmatrix=False)
        return {name: _node(value) for name, value in variables.items() if not name.startswith("__")}


def _within_limit(size: int) -> None:
    if size > LARGEST_FILE:
        raise Unreadable(f"it unpacks to more than the limit of {LARGEST_FILE:,} bytes")


def _archive_contents(data: bytes, read_tables: TableReader, layers: int) -> Array | dict[str, Node]:
    with damage_named("a workbook or an archive"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        _within_limit(sum(member.file_size for member in archive.infolist()))
        names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX/")]
        if "xl/workbook.xml" in names:
            return workbook_contents(data, archive.read("xl/workbook.xml"), read_tables)
        if all(name.endswith(".npy") for name in names):
            members = {name.removesuffix(".npy"): archive.read(name) for name in names}
            return {
                name: OTHER if _holds_pickles(npy) else _node(np.load(io.BytesIO(npy), allow_pickle=False))
                for name, npy in members.items()
            }
        if len(names) > 1:
            raise Unreadable("it is an archive, or a workbook that is not .xlsx: save the matrix as .xlsx or CSV")
        member = archive.read(names[0])
    return contents_of(member, names[0], read_tables, layers + 1)


def contents_of(data: bytes, name: str, read_tables: TableReader, layers: int = 0) -> Array | dict[str, Node]:
    """The one array of a format that has no names, or else the variables."""
    if layers > _MOST_LAYERS:
        raise Unreadable("it is packed several times over: unpack it")
    for mark, reason in _REFUSED.items():
        if data.startswith(mark):
            raise Unreadable(reason)
    for mark, module in _UNPACKERS.items():
        if data.startswith(mark):
            unpack = importlib.import_module(module).open
            with damage_named("a compressed file"), unpack(io.BytesIO(data)) as file:
                unpacked = file.read(LARGEST_FILE + 1)
            _within_limit(len(unpacked))
            return contents_of(unpacked, name, read_tables, layers + 1)
    if data.startswith(b"\x93NUMPY"):
        if _holds_pickles(data):
            raise Unreadable("it holds pickled Python objects, which could run code: save an array of numbers")
        with damage_named("a NumPy file"):
            return Array.of(np.load(io.BytesIO(data), allow_pickle=False))
    if data.startswith(b"PK\x03\x04"):
        return _archive_contents(data, read_tables, layers)
    if is_hdf5(data):
        return hdf5_contents(data)
    is_version_4 = ".mat" in name.lower() and b"\0\0" in data[:4]  # it has no mark, but starts with a small number
    if is_version_4 or (data.startswith(b"MATLAB") and data[126:128] in (b"IM", b"MI")):
        return _matlab_contents(data)
    text = decode(data)
    return octave_contents(text) if is_octave_text(text) else text_contents(text, read_tables)
