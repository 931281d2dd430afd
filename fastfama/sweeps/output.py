"""Results as netCDF, MATLAB and tidy CSV files."""

import math
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np

from .._support import checks
from .._support.files import checked_destination, refuse_to_replace, whole_file
from ..rounds.results import Performance
from .layout import Variables
from .matlab_file import write_matlab

if TYPE_CHECKING:
    import xarray

SUFFIXES = (".nc", ".csv", ".mat")
_ROWS_AT_ONCE = 2**14
_FORMULA_STARTS = tuple("=+-@\t\r")


def variables_of(dataset: "xarray.Dataset") -> Variables:
    names = (*dataset.coords, *dataset.data_vars)
    return {str(name): (tuple(map(str, dataset[name].dims)), dataset[name].values) for name in names}


def _tidy_columns(variables: Variables) -> Iterator[list[list[Any]]]:
    """The table's columns, a batch of rows at a time. The widest variable orders the axes."""
    sizes: dict[str, int] = {}
    for own, array in sorted(variables.values(), key=lambda variable: -len(variable[0])):
        sizes |= zip(own, array.shape, strict=True)
    shape, spread = tuple(sizes.values()), []
    for own, array in variables.values():
        ordered = array.transpose([own.index(dim) for dim in sizes if dim in own])
        spread.append(np.broadcast_to(ordered.reshape([sizes[dim] if dim in own else 1 for dim in sizes]), shape))
    for start in range(0, math.prod(shape), _ROWS_AT_ONCE):
        yield [array.flat[start : start + _ROWS_AT_ONCE].tolist() for array in spread]


def tidy_rows(variables: Variables) -> Iterator[tuple[Any, ...]]:
    """A row for each point, with a cell for each variable."""
    for columns in _tidy_columns(variables):
        yield from zip(*columns, strict=True)


def _cell(value: Any) -> str:
    """A spreadsheet would run text that starts like a formula, unless an apostrophe comes first."""
    text = "" if value is None else str(value)
    if isinstance(value, str) and text.lstrip(" ").startswith(_FORMULA_STARTS):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',"\r\n') else text


def _cells(column: Sequence[Any]) -> Iterable[str]:
    """Most columns repeat a few values, and each of those is formatted once."""
    kinds = set(map(type, column))
    if kinds == {float}:  # by their bits, since NaN equals nothing and −0 equals 0
        bits, places = np.unique(np.array(column).view(np.int64), return_inverse=True)
        return np.array(list(map(repr, bits.view(np.float64).tolist())), object)[places].tolist()
    if kinds in ({str}, {int}, {bool}):
        return map({value: _cell(value) for value in set(column)}.__getitem__, column)
    return map(_cell, column)


def _write_columns(file: TextIO, names: Iterable[str], batches: Iterable[Iterable[Sequence[Any]]]) -> None:
    """Column by column, this is several times as fast as the module ``csv``."""
    file.write(",".join(map(_cell, names)) + "\n")
    for columns in batches:
        file.write("\n".join(map(",".join, zip(*map(_cells, columns), strict=True))) + "\n")


def write_csv(file: TextIO, names: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    remaining = iter(rows)
    batches = iter(lambda: list(islice(remaining, _ROWS_AT_ONCE)), [])
    _write_columns(file, names, (zip(*batch, strict=True) for batch in batches))


def _write_netcdf(path: Path, dataset: "xarray.Dataset") -> None:
    """Python writes to the user's folder, since on Windows the netCDF library may fail on a path that is not ASCII.

    The library builds the file in a temporary folder, or failing that in memory. Memory comes second because
    a file built there forgets the order of its variables, and the library refuses to add to it later.
    """
    with suppress(OSError, RuntimeError), tempfile.TemporaryDirectory() as folder:  # RuntimeError: a full disk
        if folder.isascii():
            dataset.to_netcdf(built := Path(folder, "results.nc"), engine="netcdf4")
            shutil.copyfile(built, path)
            return
    path.write_bytes(dataset.to_netcdf(engine="netcdf4"))


def _dataset(result: Any) -> "xarray.Dataset":
    import xarray

    if isinstance(result, Performance):
        return result.to_xarray()
    if not isinstance(result, xarray.Dataset):
        hint = ": use its to_dataset()" if isinstance(result, xarray.DataArray) else ""
        given = f"a {type(result).__name__}" if hint else checks.shown(result)
        raise ValueError(f"dataset must be an xarray Dataset, a Performance or a Simulation, not {given}{hint}")
    return result


def _table(result: "xarray.Dataset | Performance") -> Variables:
    if isinstance(result, Performance):  # a row for each threshold, where its Dataset would give one for each round too
        return {str(name): (("row",), column.to_numpy()) for name, column in result.to_dataframe().items()}
    return variables_of(result)


def save(dataset: "xarray.Dataset | Performance", path: str | os.PathLike[str]) -> None:
    """Write a sweep, a ``Performance`` or a ``Simulation``, whole or not at all.

    The name's ending chooses netCDF (``.nc``), tidy CSV (``.csv``) or MATLAB (``.mat``).
    """
    data = _dataset(dataset)
    target = checked_destination("path", path, SUFFIXES)
    refuse_to_replace("path", target, data.encoding.get("inputs", ()))
    target.parent.mkdir(parents=True, exist_ok=True)
    with whole_file(target) as partial:
        if target.suffix.lower() == ".nc":
            _write_netcdf(partial, data)
        elif target.suffix.lower() == ".mat":
            write_matlab(partial, data)
        else:
            table = _table(dataset)
            with partial.open("w", encoding="utf-8", newline="") as file:
                _write_columns(file, table, _tidy_columns(table))
