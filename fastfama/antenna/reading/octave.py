"""Octave's text format, which is what its ``save`` writes by default.

Each value starts with the lines "# name: R" and "# type: matrix". More such lines give its size, and its
numbers follow. The members of a struct or a cell array come after it, as values of their own.
"""

import math
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .contents import OTHER, TEXT, Array, Node, Unreadable, by_name, damage_named, records_of

_HEAD = re.compile(r"^[#%] name: (.*?)[ \t]*\n+[#%] type: (?:global )?(.*?)[ \t]*$", re.MULTILINE)
_SIZE = re.compile(r"^[#%] (rows|columns|ndims|nnz|length): *(\d+)", re.MULTILINE)
_COMMENT = re.compile(r"^[#%].*", re.MULTILINE)
_PUNCTUATION = str.maketrans("(),", "   ")
_KIND = "an Octave text file"


class _Value(NamedTuple):
    name: str
    kind: str
    body: str


def is_octave_text(text: str) -> bool:
    if not (head := _HEAD.search(text)):
        return False
    return "Created by Octave" in text[: head.start()] or bool(_SIZE.search(text, head.end()))


def _numbers(value: _Value, words: list[str]) -> NDArray:
    try:
        return np.array(
            ["nan" if word == "NA" else word for word in words] if "NA" in value.body else words, np.float64
        )
    except ValueError:
        raise Unreadable(f"it is {_KIND}, in which a matrix has an entry that is not a number") from None


def _array(value: _Value, sizes: dict[str, int]) -> Array:
    words = _COMMENT.sub("", value.body).translate(_PUNCTUATION).split()
    if axes := sizes.get("ndims", 0):
        shape, words = tuple(map(int, words[:axes])), words[axes:]
    else:
        shape = (1, 1) if value.kind.endswith(("scalar", "bool")) else (sizes["rows"], sizes["columns"])
    is_sparse, is_diagonal, is_complex = (word in value.kind for word in ("sparse", "diagonal", "complex"))
    count = sizes["nnz"] if is_sparse else min(shape) if is_diagonal else math.prod(shape)
    indices = 2 if is_sparse else 0  # a sparse entry starts with its row and its column
    table = _numbers(value, words).reshape(count, indices + 1 + is_complex)
    entries = np.ascontiguousarray(table[:, indices:]).view(np.complex128 if is_complex else np.float64).ravel()
    if not is_sparse and not is_diagonal:
        return Array.of(entries.reshape(shape, order="F" if axes else "C"))

    def read() -> NDArray:
        with damage_named(_KIND):
            matrix = np.zeros(shape, entries.dtype)
            matrix[tuple(table[:, :indices].T.astype(np.int64) - 1) if is_sparse else np.diag_indices(count)] = entries
            return matrix

    return Array(shape, read)


def _cell_count(value: _Value, sizes: dict[str, int]) -> int:
    if "ndims" in sizes:
        return math.prod(map(int, _COMMENT.sub("", value.body).split()))
    return sizes["rows"] * sizes["columns"]


def _members(values: Iterator[_Value], count: int) -> list[tuple[str, Node]]:
    members = [(value.name, _node(value, values)) for value in islice(values, count)]
    if len(members) < count:
        raise EOFError
    return members


def _node(value: _Value, following: Iterator[_Value]) -> Node:
    """It takes its own members from the values that follow."""
    if "string" in value.kind:
        return TEXT
    sizes = {key: int(size) for key, size in _SIZE.findall(value.body)}
    if value.kind == "cell":
        return [node for _, node in _members(following, _cell_count(value, sizes))]
    fields = dict(_members(following, sizes.get("length", 0)))  # objects and function handles have them too
    if "struct" in value.kind:
        return records_of(fields) if value.kind == "struct" else fields
    if value.kind.endswith(("matrix", "scalar", "bool")) and value.kind not in ("permutation matrix", "null_matrix"):
        return _array(value, sizes)
    return OTHER


def octave_contents(text: str) -> dict[str, Node]:
    parts = _HEAD.split(text)[1:]  # a name, a type and a body, for each value in turn
    values = (_Value(*parts[at : at + 3]) for at in range(0, len(parts), 3))
    with damage_named(_KIND):
        return by_name((value.name, _node(value, values)) for value in values)
