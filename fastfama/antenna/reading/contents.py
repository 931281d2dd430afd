"""What a file holds, in one form for all formats, and the choice of the matrix that is meant."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..modes import MAX_MATRIX_PORTS

_MOST_LISTED = 12
_LONGEST_NAME = 80
_ROUGH = 0.02  # of the largest power: enough to tell a matrix with two decimals from an array of something else
TEXT, OTHER = "text", "not an array of numbers"


class Unreadable(ValueError):
    """A fault that is worded for users, unlike what a library raises on a damaged file."""


@contextmanager
def damage_named(kind: str, remedy: str = "save it again") -> Iterator[None]:
    """Libraries raise errors of every type on a damaged file, and may quote its bytes."""
    try:
        yield
    except Unreadable:
        raise
    except Exception:
        raise Unreadable(f"it is {kind} that is damaged or cut short: {remedy}") from None


@dataclass(frozen=True)
class Array:
    """Numbers whose shape is known before they are read."""

    shape: tuple[int, ...]
    read: Callable[[], NDArray]

    @classmethod
    def of(cls, values: NDArray) -> "Array":
        return cls(values.shape, lambda: values)

    @property
    def lengths(self) -> list[int]:
        """The shape, less its axes of length 1."""
        return [length for length in self.shape if length != 1]


class Records(list[Any]):
    """A MATLAB array of structs."""


Node: TypeAlias = "Array | dict[str, Node] | list[Node] | str"
"""Numbers; a struct or a whole file; cells or ``Records``; or ``TEXT`` or ``OTHER``."""


def records_of(fields: dict[str, Any]) -> Node:
    """From an array of structs that is stored field by field, with a list of values for each."""
    structs = Records(dict(zip(fields, values, strict=True)) for values in zip(*fields.values(), strict=True))
    return structs[0] if len(structs) == 1 else structs


def by_name(variables: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Where a name comes twice, the last keeps it, as in MATLAB, and the earlier ones are R#1, R#2 and so on."""
    named: dict[str, Any] = {}
    for name, value in variables:
        if name in named:
            earlier = sum(other.startswith(f"{name}#") for other in named)
            named[f"{name}#{earlier + 1}"] = named.pop(name)
        named[name] = value
    return named


def looks_like_covariance(matrix: NDArray) -> bool:
    """Whether it is square and roughly Hermitian, and its diagonal is positive and bounds the other entries."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size or not np.isfinite(matrix).all():
        return False
    powers = matrix.diagonal().real.astype(np.float64)
    if (powers <= 0).any():
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = matrix / np.outer(np.sqrt(powers), np.sqrt(powers))
        return bool(abs(scaled).max() <= 1 + _ROUGH and abs(scaled - scaled.conj().T).max() <= _ROUGH)


class _Entry(NamedTuple):
    name: str
    """As MATLAB would index it, such as s.R, c{2} or s(2).R."""
    value: Array | str
    is_nested: bool

    @property
    def is_square(self) -> bool:
        lengths = self.value.lengths if isinstance(self.value, Array) else []
        return len(lengths) == 2 and lengths[0] == lengths[1] > 1

    @property
    def is_stack(self) -> bool:
        """Whether it has square pages, along its first two axes as in MATLAB or its last two as in NumPy."""
        lengths = self.value.lengths if isinstance(self.value, Array) else []
        return len(lengths) > 2 and min(lengths) > 0 and (lengths[0] == lengths[1] or lengths[-1] == lengths[-2])

    @property
    def is_scalar(self) -> bool:
        return isinstance(self.value, Array) and not self.value.lengths

    def may_hold_correlations(self) -> bool:
        if not isinstance(self.value, Array) or not (self.is_square or self.is_stack):
            return False
        if math.prod(self.value.shape) > MAX_MATRIX_PORTS**2:  # too much to read only to find out
            return True
        values = self.value.read().squeeze()
        first = (0,) * (values.ndim - 2)
        return looks_like_covariance(values[first]) or looks_like_covariance(values.T[first])

    def described(self) -> str:
        if isinstance(self.value, str):
            return self.value
        return "×".join(map(str, self.value.shape or (1, 1))) + (" long" if len(self.value.shape) == 1 else "")


def _entries(name: str, node: Node, *, is_nested: bool) -> Iterator[_Entry]:
    if isinstance(node, Array | str):
        yield _Entry(name, node, is_nested)
        return
    if isinstance(node, dict):
        parts = {f"{name}.{field}": value for field, value in node.items()}
    else:
        index = "({})" if isinstance(node, Records) else "{{{}}}"
        parts = {name + index.format(at): value for at, value in enumerate(node, 1)}
    for part, value in parts.items():
        yield from _entries(part, value, is_nested=True)


def _printable(name: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in name[:_LONGEST_NAME])


def _listing(entries: list[_Entry], *, with_shapes: bool = True) -> str:
    """Matrices come first, since a long list is cut."""
    shown = sorted(entries, key=lambda entry: not (entry.is_square or entry.is_stack))[:_MOST_LISTED]
    items = [_printable(entry.name) + (f" is {entry.described()}" if with_shapes else "") for entry in shown]
    rest = len(entries) - len(shown)
    return ", ".join(items) + (f", and {rest:,} more" if rest else "") if items else "it is empty"


def _named(entries: list[_Entry], variable: str) -> list[_Entry]:
    """The entry of that name; or else those inside it; or else the fields of that name."""
    wanted = variable.strip()
    path = wanted.strip("/").replace("/", ".")  # as HDF5 spells it
    inside = re.compile(re.escape(path) + r"[.({]")
    found = (
        [entry for entry in entries if entry.name == variable]
        or [entry for entry in entries if entry.name.strip() in (wanted, path)]
        or [entry for entry in entries if inside.match(entry.name)]
        or [entry for entry in entries if entry.is_nested and entry.name.endswith(f".{path}")]
    )
    if not found:
        raise Unreadable(f"it has no variable {variable!r} ({_listing(entries)})")
    return found


def _candidates(entries: list[_Entry]) -> list[_Entry]:
    """The entries that may be the matrix.

    Beside a plain square variable, a stack or a field counts only if its numbers could be correlations:
    files often carry raw channels or settings too. A scalar counts only if there is nothing else but text.
    """
    squares = [entry for entry in entries if entry.is_square]
    if not squares:
        numbers = [entry for entry in entries if entry.value != TEXT]
        return numbers if len(numbers) == 1 and numbers[0].is_scalar else []
    plain = [entry for entry in squares if not entry.is_nested] or squares
    return plain + [entry for entry in entries if entry not in plain and entry.may_hold_correlations()]


def chosen_matrix(variables: dict[str, Node], variable: str | None) -> NDArray:
    """The matrix that ``variable`` names, or the only one. Otherwise the error lists what there is."""
    entries = [entry for name, node in variables.items() for entry in _entries(name, node, is_nested=False)]
    if variable is not None:
        entries = _named(entries, variable)
    candidates = _candidates(entries)
    if len(candidates) > 1:
        raise Unreadable(
            f"it holds {_listing(candidates, with_shapes=False)}, so the matrix is ambiguous ({_listing(candidates)}): "
            "name one with variable= (--variable), or save it alone"
        )
    if not candidates or not isinstance(array := candidates[0].value, Array):
        subject = "it holds no square matrix" if variable is None else f"variable {variable!r} is no square matrix"
        remedy = ": save one page of the stack by itself" if any(entry.is_stack for entry in entries) else ""
        raise Unreadable(f"{subject} ({_listing(entries)}){remedy}")
    if (ports := max(array.shape, default=1)) > MAX_MATRIX_PORTS:
        raise Unreadable(f"the matrix has {ports:,} ports, and the limit is {MAX_MATRIX_PORTS:,}")
    return np.atleast_2d(array.read().squeeze())
