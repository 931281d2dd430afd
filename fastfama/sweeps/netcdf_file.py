"""A Dataset as a netCDF-4 file, written through Python's own file handling.

The netCDF library cannot open every path on Windows, so it builds the file in memory. But such a file
forgets the order of its variables, and the library refuses to add to it later. Its contents are therefore
copied to an HDF5 file that tracks their order, as one does that the library writes to disk.
"""

import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray

_LINKS = ("DIMENSION_LIST", "REFERENCE_LIST")  # attributes that tie variables to dimensions, within one file only


def _in_order(names: Any, order: list[Any]) -> list[str]:
    return sorted(names, key=lambda name: order.index(name) if name in order else -1)


def _copy_attributes(source: Any, target: Any, names: list[str]) -> None:
    for name in names:
        target.attrs.create(name, source.attrs[name], dtype=source.attrs.get_id(name).dtype)


def _copy(image: Any, copy: Any, dataset: "xarray.Dataset") -> None:
    _copy_attributes(image, copy, _in_order(image.attrs, list(dataset.attrs)))
    for name in _in_order(image, list(dataset.variables)):
        source = image[name]
        text = {"fillvalue": ""} if source.dtype.kind == "O" else {}  # the library fails on text with none
        target = copy.create_dataset_like(name, source, data=source[()], track_order=True, **text)
        _copy_attributes(source, target, [key for key in source.attrs if key not in _LINKS])
    for name, variable in image.items():
        for axis, scales in enumerate(variable.dims):
            for scale in scales.values():
                copy[name].dims[axis].attach_scale(copy[scale.name])


def write_netcdf(path: Path, dataset: "xarray.Dataset") -> None:
    import h5py

    ordered = io.BytesIO()
    with (
        h5py.File(io.BytesIO(dataset.to_netcdf(engine="netcdf4")), "r") as image,
        h5py.File(ordered, "w", track_order=True) as copy,
    ):
        _copy(image, copy, dataset)
    path.write_bytes(ordered.getbuffer())
