"""A sweep's results as an xarray Dataset, and the writing of results as netCDF, MATLAB and CSV files."""

import csv
import json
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

from .._help import public
from .._support import checks
from .._support.files import checked_destination, whole_file
from .._version import __version__
from ..parameters import PARAMETERS, LinkKeywords, SchemeKeywords, names_of
from ..rounds.results import Performance, unit_of
from .layout import Layout, Results, Variables
from .matlab_file import write_matlab

if TYPE_CHECKING:
    import xarray

_RESULT_FORMAT = 1
AT_DEFAULT = {"comment": "default"}
"""The attribute of a keyword that was not given. Its coordinate serves ``xarray.concat``, and a table leaves it out."""
SUFFIXES = (".nc", ".csv", ".mat")
_ROWS_AT_ONCE = 2**14
_FORMULA_STARTS = tuple("=+-@\t\r")


def as_dataset(layout: Layout, results: Results, versions: Iterable[str] = (__version__,)) -> "xarray.Dataset":
    """Build the Dataset of some results. ``versions`` are the releases of fastfama that computed them."""
    import xarray

    details = {axis["name"]: axis["details"] for axis in layout.job["axes"] if "details" in axis}
    attributes = {
        "fastfama_version": ", ".join(sorted(versions)),
        "format_version": _RESULT_FORMAT,
        "settings": json.dumps(layout.job["settings"] | details),
    }
    if layout.quantities[0] != "outage":
        attributes["unknown"] = layout.quantities[0]
    values, labels, at_default = layout.variables(results), layout.coordinates(), set()
    given, settings = {*values, *labels}, layout.job["settings"]
    names = ("correlation",) * ("aperture" in given) + names_of(LinkKeywords)
    for name in [name for name in names + names_of(SchemeKeywords) * ("rounds" in given) if name not in given]:
        value = PARAMETERS[name].check(settings.get(name, PARAMETERS[name].default))
        labels[name] = (), np.array(math.nan if value is None else value)
        at_default |= {name} if value == PARAMETERS[name].default else set()

    def about(name: str) -> dict[str, str]:
        return (AT_DEFAULT if name in at_default else {}) | ({"units": unit} if (unit := unit_of(name)) else {})

    variables, coordinates = ({name: (*part[name], about(name)) for name in part} for part in (values, labels))
    return xarray.Dataset(variables, coordinates, attributes)


def variables_of(dataset: "xarray.Dataset") -> Variables:
    names = (*dataset.coords, *dataset.data_vars)
    return {str(name): (tuple(map(str, dataset[name].dims)), dataset[name].values) for name in names}


def tidy_rows(variables: Variables) -> Iterator[tuple[Any, ...]]:
    """Yield a row for each point, with a cell for each variable. The variable with the most axes sets their order."""
    sizes: dict[str, int] = {}
    for own, array in sorted(variables.values(), key=lambda variable: -len(variable[0])):
        sizes |= zip(own, array.shape, strict=True)
    shape, spread = tuple(sizes.values()), []
    for own, array in variables.values():
        ordered = array.transpose([own.index(dim) for dim in sizes if dim in own])
        spread.append(np.broadcast_to(ordered.reshape([sizes[dim] if dim in own else 1 for dim in sizes]), shape))
    for start in range(0, math.prod(shape), _ROWS_AT_ONCE):
        yield from zip(*(array.flat[start : start + _ROWS_AT_ONCE].tolist() for array in spread), strict=True)


def _guarded(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula. None becomes an empty cell."""
    is_formula = isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{cell}" if is_formula else "" if cell is None else cell


def write_csv(file: TextIO, names: Iterable[str], rows: Iterable[Sequence[Any]]) -> None:
    import pandas

    rows = iter(rows)
    batch: list[Sequence[Any]] = [list(names)]
    while batch:
        cells = np.array(batch, object)
        is_text = [any(isinstance(cell, str | None) for cell in set(column)) for column in cells.T.tolist()]
        cells[:, is_text] = texts = np.frompyfunc(_guarded, 1, 1)(cells[:, is_text])
        # Before Python 3.11.8, a carriage return is not quoted, and so starts a new row.
        quoting = csv.QUOTE_NONNUMERIC if any("\r" in str(text) for text in set(texts.flat)) else csv.QUOTE_MINIMAL
        pandas.DataFrame(cells, dtype=object).to_csv(
            file, header=False, index=False, na_rep="nan", lineterminator="\n", quoting=quoting
        )
        batch = list(islice(rows, _ROWS_AT_ONCE))


def _write_netcdf(path: Path, dataset: "xarray.Dataset") -> None:
    """Write a netCDF file through Python, since on Windows the library may fail on a path that is not ASCII.

    The library builds the file in a temporary folder, or failing that in memory. Memory comes second because a file
    built there forgets the order of its variables, and the library refuses to add to it later.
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
        given = "a DataArray: use its to_dataset()" if isinstance(result, xarray.DataArray) else checks.shown(result)
        raise ValueError(f"dataset must be an xarray Dataset, a Performance or a Simulation, not {given}")
    return result


def _columns(result: "xarray.Dataset | Performance", data: "xarray.Dataset") -> Variables:
    """Return the columns of a CSV file, without the keywords that were left at their defaults."""
    if isinstance(result, Performance):  # a row for each threshold, where its Dataset would give one for each round too
        columns: Variables = {str(name): (("row",), cells.to_numpy()) for name, cells in result.to_dataframe().items()}
    else:
        columns = variables_of(result)
    defaults = [name for name, values in data.coords.items() if _is_at_default(values)]
    if "settings" in data.attrs and "correlation" not in data.dims:  # a sweep has it among its settings
        defaults.append("correlation")
    return {name: column for name, column in columns.items() if name not in defaults}


def _is_at_default(coordinate: "xarray.DataArray") -> bool:
    """Return whether a coordinate is only a default. Its attribute may be stale after ``xarray.concat``."""
    if coordinate.ndim or coordinate.attrs.get("comment") != AT_DEFAULT["comment"]:
        return False
    default = getattr(PARAMETERS.get(str(coordinate.name)), "default", None)
    return bool(coordinate.isnull() if default is None else coordinate == default)


@public
def save(dataset: "xarray.Dataset | Performance", path: str | os.PathLike[str]) -> None:
    """Write results to a file, whole or not at all.

    Parameters
    ----------
    dataset : xarray.Dataset, Performance or Simulation
        What ``sweep``, ``solve``, ``harq`` or ``simulate`` returned.
    path : str or path
        Its ending chooses the format: ``.nc`` for netCDF, ``.csv`` for a row for each point, or ``.mat`` for MATLAB and
        Octave. Missing folders are made. A matrix file that the results were computed from is never replaced.

    Returns
    -------
    None

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import fastfama as ff
    >>> data = ff.sweep(ports=1, aperture=0, users=[2, 3], rounds=1, threshold_db=0, model="fpa")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ff.sweeps.save(data, f"{folder}/outage.csv")
    ...     print(len(pathlib.Path(folder, "outage.csv").read_text().splitlines()), "lines")
    3 lines
    """
    data = _dataset(dataset)
    target = checked_destination("path", path, SUFFIXES, data.encoding.get("inputs", ()))
    target.parent.mkdir(parents=True, exist_ok=True)
    with whole_file(target) as partial:
        if target.suffix.lower() == ".nc":
            _write_netcdf(partial, data.drop_encoding())  # a loaded file's types may be too narrow for joined values
        elif target.suffix.lower() == ".mat":
            write_matlab(partial, data)
        else:
            table = _columns(dataset, data)
            with partial.open("w", encoding="utf-8", newline="") as file:
                write_csv(file, table, tidy_rows(table))
