"""What a file holds, in one form for all formats, the choice of the array that is meant, and its units."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..modes import MAX_MATRIX_PORTS

_MOST_LISTED = 12
_LONGEST_NAME = 80
_ALLOWANCE = 0.02  # of the largest power: enough to tell a matrix with two decimals from an array of something else
TEXT, OTHER = "text", "not an array of numbers"
_WORD_BREAK = re.compile(r"_|(?<=[a-z])(?=[A-Z])")
# Words in a file of positions which show that its numbers are not Cartesian coordinates in wavelengths.
_OTHER_UNIT = re.compile(
    r"""° | (?<![^\W\d])(?:
        (?:[xyz]?[cmnuµμ]m | (?:centi|milli|micro|nano)?[ -]?met(?:re|er)s?) (?!\W*wave(?!length))
        | (?<![.'’])(?-i:m)(?!\s*=) | (?-i:(?<=\b[xyz]\W)\W*M | (?<=\b[XYZ]\W)\W*M)  # m is also a count, or a suffix
        | microns? | inch(?:es)? | mils? | ft | feet | half\W*wavelengths
        | [xyz]\W+(?:in(?=\W*(?:$|[xyz]\b)) | (?:λ|lambda)\s*/\s*\d+)
        | deg(?:rees?|s)? | rad(?:ians?|s)? | angles? | azimuth\w* | az | bearing | elevation | theta | phi | [θφϕ]
    )(?![^\W\d])""",
    re.IGNORECASE | re.VERBOSE,
)


class Unreadable(ValueError):
    """A fault that is worded for users, unlike what a library raises on a damaged file."""


@contextmanager
def damage_named(kind: str, remedy: str = "save it again") -> Iterator[None]:
    """Libraries raise errors of every type on a damaged file, and may quote its bytes."""
    try:
        yield
    except (Unreadable, Warning):
        raise
    except Exception:
        raise Unreadable(f"it is {kind} that is damaged or cut short: {remedy}") from None


class Array(NamedTuple):
    """Numbers whose shape is known before they are read."""

    shape: tuple[int, ...]
    read: Callable[[], NDArray]

    @classmethod
    def of(cls, values: NDArray) -> "Array":
        return cls(values.shape, lambda: values)


Node: TypeAlias = "Array | dict[str, Node] | str"
"""Numbers; a whole file, a struct or a cell array, by its members; or words for anything else, such as ``TEXT``."""


def sparse_node(matrix: Any) -> Array:
    """Of a SciPy sparse array. Its indices are checked here, since ``toarray`` would write wherever they point."""
    if matrix.format == "csc":
        matrix.check_format(full_check=True)
        if (np.diff(matrix.indptr) < 0).any():  # SciPy skips this where the last column ends at 0
            raise ValueError
    return Array(matrix.shape, matrix.toarray)


def cell_node(cells: Iterable[Node]) -> dict[str, Node]:
    """A cell array's members are named by their index, as in MATLAB."""
    return {f"{{{at}}}": cell for at, cell in enumerate(cells, 1)}


def struct_node(fields: dict[str, Any]) -> Node:
    """From an array of structs that is stored field by field, with a ``cell_node`` for each."""
    rows = zip(*(cells.values() for cells in fields.values()), strict=True)
    structs: dict[str, Node] = {f"({at})": dict(zip(fields, row, strict=True)) for at, row in enumerate(rows, 1)}
    return structs["(1)"] if len(structs) == 1 else structs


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
        return bool(abs(scaled).max() <= 1 + _ALLOWANCE and abs(scaled - scaled.conj().T).max() <= _ALLOWANCE)


class _Entry(NamedTuple):
    name: str
    """As MATLAB would index it, such as s.R, c{2} or s(2).R."""
    value: Array | str
    is_nested: bool

    @property
    def lengths(self) -> list[int]:
        """Of its axes, less those of length 1."""
        return [length for length in self.value.shape if length != 1] if isinstance(self.value, Array) else []

    @property
    def is_square(self) -> bool:
        return len(self.lengths) == 2 and self.lengths[0] == self.lengths[1] > 1

    @property
    def is_stack(self) -> bool:
        """Whether it has square pages, along its first two axes as in MATLAB or its last two as in NumPy."""
        lengths = self.lengths
        return len(lengths) > 2 and min(lengths) > 0 and (lengths[0] == lengths[1] or lengths[-1] == lengths[-2])

    @property
    def may_be_misshapen_positions(self) -> bool:
        """Whether it has a row for each coordinate, or a fourth column."""
        return len(self.lengths) == 2 and (
            self.lengths[0] <= 3 < self.lengths[1] or self.lengths[0] > self.lengths[1] == 4
        )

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


def _entries(members: dict[str, Node], parent: str | None = None) -> Iterator[_Entry]:
    for key, node in members.items():
        name = key if parent is None else parent + key if key.startswith(("(", "{")) else f"{parent}.{key}"
        yield from _entries(node, name) if isinstance(node, dict) else [_Entry(name, node, parent is not None)]


def _listing(entries: list[_Entry], *, with_shapes: bool = True) -> str:
    """Matrices come first, since a long list is cut."""
    shown = sorted(entries, key=lambda entry: not (entry.is_square or entry.is_stack))[:_MOST_LISTED]
    items = (entry.name[:_LONGEST_NAME] + (f" is {entry.described()}" if with_shapes else "") for entry in shown)
    text = ", ".join(items) + (f", and {rest:,} more" if (rest := len(entries) - len(shown)) else "")
    return "".join(letter if letter.isprintable() else "?" for letter in text) or "it is empty"


def _candidates(entries: list[_Entry]) -> list[_Entry]:
    """The entries that may be the matrix.

    Beside a square variable at the top level, a stack or a field counts only if its numbers could be correlations:
    files often carry raw channels or settings too. A scalar counts only if there is nothing else but text.
    """
    squares = [entry for entry in entries if entry.is_square]
    if not squares:
        numbers = [entry for entry in entries if isinstance(entry.value, Array) or entry.value == OTHER]
        return numbers if len(numbers) == 1 and not numbers[0].lengths else []
    outermost = [entry for entry in squares if not entry.is_nested] or squares
    return outermost + [entry for entry in entries if entry not in outermost and entry.may_hold_correlations()]


def _named(variables: dict[str, Node], variable: str | None) -> list[_Entry]:
    """The entry of that name; or else those inside it; or else the fields of that name. With no name, all of them."""
    entries = list(_entries(variables))
    if variable is None:
        return entries
    path = variable.strip().strip("/").replace("/", ".")  # as HDF5 spells it
    inside = re.compile(re.escape(path) + r"[.({]")
    found = (
        [entry for entry in entries if entry.name == variable]
        or [entry for entry in entries if entry.name.strip() in (variable.strip(), path)]
        or [entry for entry in entries if inside.match(entry.name)]
        or [entry for entry in entries if entry.is_nested and entry.name.endswith(f".{path}")]
    )
    if not found:
        raise Unreadable(f"it has no variable {variable!r} ({_listing(entries)})")
    return found


def chosen_matrix(variables: dict[str, Node], variable: str | None) -> NDArray:
    """The matrix that ``variable`` names, or the only one. Otherwise the error lists what there is."""
    entries = _named(variables, variable)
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


def chosen_positions(variables: dict[str, Node], variable: str | None) -> NDArray:
    """The vector, or the array of up to three columns, that ``variable`` names or that is the only one."""
    entries = _named(variables, variable)
    fitting = [entry for entry in entries if len(entry.lengths) == 1 or entry.lengths[1:] in ([2], [3])]
    if all(len(entry.lengths) == 1 for entry in fitting):  # a vector beside a misshapen table may be its weights
        fitting += [entry for entry in entries if entry.may_be_misshapen_positions]
    if len(fitting) != 1 or fitting[0].may_be_misshapen_positions or not isinstance(array := fitting[0].value, Array):
        raise Unreadable(
            f"it must hold one array with a row for each port and up to three columns ({_listing(entries)}): "
            "transpose one whose columns are ports, and if there are several, name one with variable= (--variable)"
        )
    require_wavelengths(fitting[0].name if len(fitting[0].name) > 1 else "")  # m alone is no unit
    return array.read().squeeze()


def spaced(text: str, space: str = " ") -> str:
    """Put spaces between the words of names such as pos_x and posX."""
    return _WORD_BREAK.sub(space, text)


def require_wavelengths(text: str) -> None:
    """Refuse a title, a heading, a comment or a variable's name that has an angle or another unit of length in it."""
    if found := _OTHER_UNIT.search(spaced(text)):
        raise ValueError(
            f"it says {' '.join(found[0].split())!r}, which is an angle or a unit other than wavelengths: "
            "save x, y and z in wavelengths, with no other unit above them or in their name"
        )
