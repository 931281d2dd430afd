"""Results as netCDF, MATLAB and tidy CSV files."""

import csv
import math
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np

from .._support.files import checked_destination, whole_file
from .layout import Variables

if TYPE_CHECKING:
    import xarray

SUFFIXES = (".nc", ".csv", ".mat")
_ROWS_AT_ONCE = 2**14


def variables_of(dataset: "xarray.Dataset") -> Variables:
    names = (*dataset.coords, *dataset.data_vars)
    return {str(name): (tuple(map(str, dataset[name].dims)), dataset[name].values) for name in names}


def tidy_rows(variables: Variables) -> Iterator[tuple[Any, ...]]:
    """A row for each point, with a cell for each variable. The widest variable orders the axes."""
    dims, widest = max(variables.values(), key=lambda variable: len(variable[0]))
    shape, spread = widest.shape, []
    for own, array in variables.values():
        ordered = array.transpose([own.index(dim) for dim in dims if dim in own])
        spread.append(
            np.broadcast_to(ordered[tuple(slice(None) if dim in own else None for dim in dims) or ...], shape)
        )
    for start in range(0, math.prod(shape), _ROWS_AT_ONCE):
        yield from zip(*(array.flat[start : start + _ROWS_AT_ONCE].tolist() for array in spread), strict=True)


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula, unless an apostrophe comes first."""
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r")) else value


def write_csv(file: TextIO, names: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(names)
    writer.writerows(map(_cell, row) for row in rows)


def _write_matlab(path: Path, variables: Variables, attributes: dict[Any, Any]) -> None:
    from scipy.io import savemat

    def matlab(array: Any) -> Any:  # text becomes a cell array, and counts become doubles, which MATLAB can divide
        if array.dtype.kind in "UO":
            return array.astype(object) if array.ndim else str(array.item())
        return array.astype(np.float64) if array.dtype.kind == "i" else array

    dims = max((dims for dims, _ in variables.values()), key=len)
    contents = {name: matlab(array) for name, (_, array) in variables.items()}
    savemat(path, contents | {"dims": np.array(dims, object)} | attributes, appendmat=False, oned_as="column")


def save(dataset: "xarray.Dataset", path: str | os.PathLike[str]) -> None:
    """Write a sweep as netCDF (``.nc``), tidy CSV (``.csv``) or MATLAB (``.mat``), whole or not at all."""
    target = checked_destination("path", path, SUFFIXES)
    variables = variables_of(dataset)
    target.parent.mkdir(parents=True, exist_ok=True)
    with whole_file(target) as partial:
        if target.suffix.lower() == ".nc":
            try:
                dataset.to_netcdf(partial, engine="netcdf4")
            except RuntimeError as error:  # netCDF's word for a full disk
                raise OSError(f"{target} could not be written: {error}") from error
        elif target.suffix.lower() == ".mat":
            units = {name: dataset[name].attrs["units"] for name in variables if "units" in dataset[name].attrs}
            _write_matlab(partial, variables, dataset.attrs | {"units": units})
        else:
            with partial.open("w", encoding="utf-8", newline="") as file:
                write_csv(file, variables, tidy_rows(variables))
