"""Octave's text format, which is what its ``save`` writes by default.

Each value starts with the lines "# name: R" and "# type: matrix". More such lines give its size, and its
numbers follow. The members of a struct or a cell array come after it, as values of their own.
"""

import math
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from .contents import OTHER, TEXT, Array, Node, by_name, cell_node, damage_named, sparse_node, struct_node

_HEAD = re.compile(r"^[#%] name: (.*?)[ \t]*\n+[#%] type: (?:global )?(.*?)[ \t]*$", re.MULTILINE)
_SIZE = re.compile(r"^[#%] (rows|columns|ndims|nnz|length): *(\d+)", re.MULTILINE)
_COMMENT = re.compile(r"^[#%].*", re.MULTILINE)
_PUNCTUATION = str.maketrans("(),", "   ")


def is_octave_text(text: str) -> bool:
    head = _HEAD.search(text)
    return bool(head and ("Created by Octave" in text[: head.start()] or _SIZE.search(text, head.end())))


def _array(kind: str, shape: tuple[int, ...], words: list[str], sizes: dict[str, int]) -> Array:
    from scipy.sparse import coo_array

    is_sparse, is_diagonal, is_complex = (word in kind for word in ("sparse", "diagonal", "complex"))
    count = sizes["nnz"] if is_sparse else min(shape) if is_diagonal else math.prod(shape)
    indices = 2 if is_sparse else 0  # a sparse entry starts with its row and its column
    table = np.array(words, np.float64).reshape(count, indices + 1 + is_complex)
    entries = np.ascontiguousarray(table[:, indices:]).view(np.complex128 if is_complex else np.float64).ravel()
    if not is_sparse and not is_diagonal:
        return Array.of(entries.reshape(shape, order="F" if "ndims" in sizes else "C"))
    places = tuple(table[:, :indices].T.astype(np.int64) - 1) if is_sparse else np.diag_indices(count)
    return sparse_node(coo_array((entries, places), shape=shape))


def _members(values: Iterator[tuple[str, ...]], count: int | None) -> list[tuple[str, Node]]:
    """The next ``count`` values, or all that are left. Each is a name, a type and a body."""
    members = [(name, _node(kind, body, values)) for name, kind, body in islice(values, count)]
    if len(members) < (count or 0):
        raise EOFError
    return members


def _node(kind: str, body: str, following: Iterator[tuple[str, ...]]) -> Node:
    """It takes its own members from the values that follow."""
    if "string" in kind:
        return TEXT
    sizes = {key: int(size) for key, size in _SIZE.findall(body)}
    fields = dict(_members(following, sizes.get("length", 0)))  # objects and function handles have them too
    if "struct" in kind:
        return struct_node(fields) if kind == "struct" else fields
    if not kind.endswith(("matrix", "scalar", "bool", "cell")) or kind in ("permutation matrix", "null_matrix"):
        return OTHER
    words, axes = _COMMENT.sub("", body).translate(_PUNCTUATION).replace("NA", "NaN").split(), sizes.get("ndims", 0)
    shape = tuple(map(int, words[:axes])) or (sizes.get("rows", 1), sizes.get("columns", 1))
    if kind == "cell":
        return cell_node(node for _, node in _members(following, math.prod(shape)))
    return _array(kind, shape, words[axes:], sizes)


def octave_contents(text: str) -> dict[str, Node]:
    parts = iter(_HEAD.split(text)[1:])
    with damage_named("an Octave text file"):
        return by_name(_members(zip(parts, parts, parts, strict=True), None))
