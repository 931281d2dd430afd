"""What a NumPy ufunc does around its loop: broadcasting, ``out=``, masks, and the labels of pandas and xarray.

Numba can build true ufuncs, but they cannot be cached safely, and their loop would not see whole arrays.
"""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support import checks

_LABELLING_PACKAGES = ("pandas", "xarray")


@dataclass(frozen=True)
class Elementwise:
    """``loop`` takes float64 arrays that broadcast, and returns a new array of their common shape.

    pandas and xarray align their objects for anything that looks like a ufunc, and call it back with plain arrays.
    """

    loop: Callable[..., Any]
    nin: int
    """The number of arguments. It and the next three are what they read from a ufunc."""
    __name__ = "elementwise"
    nout = 1
    signature = None

    def __call__(self, *arguments: Any, out: Any = None) -> Any:
        checks.require_plain("an argument", [x for x in arguments if not (_is_masked(x) or _is_labelled(x))])
        result = self._labelled(arguments) if any(map(_is_labelled, arguments)) else self._plain(arguments)
        return result if out is None else _written(result, out)

    def _plain(self, arguments: Sequence[Any]) -> Any:
        result = self.loop(*map(_floats, arguments))
        if masks := [np.ma.getmaskarray(value) for value in arguments if _is_masked(value)]:
            result = np.ma.MaskedArray(result, np.any([np.broadcast_to(mask, result.shape) for mask in masks], axis=0))
        return result if result.ndim else result[()]

    def _labelled(self, arguments: Sequence[Any]) -> Any:
        """Where labels cannot describe the result, as for a Series against a column, it is a plain array."""
        arguments = _series_as_frames([value if _is_labelled(value) else np.asanyarray(value) for value in arguments])
        shape = np.broadcast_shapes(*(value.shape for value in arguments if not _is_labelled(value)))
        labelled = [value for value in arguments if _is_labelled(value)]
        if _can_hold(labelled, shape):
            arguments = [value if _is_labelled(value) or value.ndim else value[()] for value in arguments]
            for value in labelled:
                if (result := value.__array_ufunc__(self, "__call__", *arguments)) is not NotImplemented:
                    return result
        return self._plain(arguments)


def _is_labelled(value: Any) -> bool:
    if isinstance(value, np.ndarray) or not hasattr(value, "__array_ufunc__"):
        return False
    return any(kind.__module__.partition(".")[0] in _LABELLING_PACKAGES for kind in type(value).__mro__)


def _is_masked(value: Any) -> bool:
    return "numpy.ma" in sys.modules and isinstance(value, np.ma.MaskedArray)  # NumPy loads that module on first use


def _can_hold(labelled: Sequence[Any], shape: tuple[int, ...]) -> bool:
    """Whether a plain array of this shape would add no axis to the labelled ones, and lengthen none."""
    if len(labelled) == 1 and hasattr(labelled[0], "ndim"):
        return np.broadcast_shapes(shape, labelled[0].shape) == labelled[0].shape
    named_axes = {name for value in labelled for name in getattr(value, "dims", ())}
    return len(shape) <= max(len(named_axes), *(getattr(value, "ndim", 0) for value in labelled))


def _series_as_frames(arguments: list[Any]) -> list[Any]:
    """pandas has no ufunc of a DataFrame and a Series. Its arithmetic matches the Series to the columns, as here."""
    pandas = sys.modules.get("pandas")
    frames = [value for value in arguments if pandas and isinstance(value, pandas.DataFrame)]
    if not pandas or not frames:
        return arguments
    index = frames[0].index
    for frame in frames[1:]:
        index = index if index.equals(frame.index) else index.union(frame.index)
    return [
        pandas.DataFrame(np.tile(value, (len(index), 1)), index, value.index)
        if isinstance(value, pandas.Series)
        else value
        for value in arguments
    ]


def _floats(value: Any) -> Any:
    array = np.asarray(value)
    if array.dtype.kind not in "biufO":
        raise TypeError(f"the arguments must be real numbers, not {checks.shown(value)}")
    return array.astype(np.float64, copy=False)


def _written(result: Any, out: Any) -> Any:
    """``out``, holding the result. That was finished first, so ``out`` may be one of the arguments."""
    if isinstance(out, tuple) and len(out) == 1:
        [out] = out
    if not isinstance(out, np.ndarray) or not np.can_cast(np.float64, out.dtype, "same_kind"):
        given = f"an array of {out.dtype}" if isinstance(out, np.ndarray) else checks.shown(out)
        raise TypeError(f"out must be a NumPy array of floats, not {given}")
    if not out.flags.writeable:
        raise ValueError("out is read-only, and must be an array that can be written to")
    shape = np.shape(result)
    if len(shape) > out.ndim or any(
        own not in (1, given) for own, given in zip(shape[::-1], out.shape[::-1], strict=False)
    ):
        raise ValueError(f"out has the shape {out.shape}, which cannot hold a result of the shape {shape}")
    out[...] = result
    return out
