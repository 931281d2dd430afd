"""Small grids that the sweep tests share."""

import numpy as np
import xarray

import fastfama as ff

SMALL = {
    "ports": [48, 64, 96],
    "aperture": 3.5,
    "users": [2, 5],
    "activity": 0.5,
    "rounds": [1, 3],
    "threshold_db": [-2, 4.5],
}
MIXED = SMALL | {"model": ["step", ff.Full(samples=2048)]}


def assert_same_bits(found, truth):
    xarray.testing.assert_identical(found, truth)
    assert np.isfinite(truth.outage).all()


def stamps(folder):
    return {path.name: (path.stat().st_ino, path.stat().st_mtime_ns) for path in folder.glob("*.chunk")}
