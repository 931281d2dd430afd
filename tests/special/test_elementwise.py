"""The Marcum functions treat labels, masks and ``out`` as SciPy's ufunc for the χ² CDF does."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import chndtr

from fastfama import special
from tests.helpers import assert_relative

SERIES = pd.Series([1.0, 4.0, 9.0], index=list("abc"), name="x")
FRAME = pd.DataFrame([[1, 2.5, 3], [4, 5, 6]], index=[10, 20], columns=list("cab"))
ARRAY = xr.DataArray([1.0, 4.0, 9.0], coords={"port": [1, 2, 3]}, name="x")


@pytest.mark.parametrize(
    "arguments",
    [
        (SERIES, 3, 2),
        (2, np.array([1, 2, 3]), SERIES),
        (SERIES, 3, pd.Series([2.0, 1.0, 5.0], index=list("cad"))),
        (SERIES, SERIES[::-1], SERIES[:2]),
        (pd.Series([1.0, None], dtype="Float64"), 3, 2),
        (FRAME, 3, 2),
        (FRAME, FRAME.iloc[::-1, :2], np.ones(3)),
        (pd.Index([1.0, 2.0]), 3, 2),
        (ARRAY, np.array([1, 2, 3]), 2),
        (ARRAY, xr.DataArray([1, 2], dims="order"), ARRAY[:0:-1]),
        (xr.Dataset({"near": ARRAY, "far": 2 * ARRAY}), 3, ARRAY),
    ],
)
def test_labels_are_aligned_and_kept(arguments):
    found, truth = special.ncx2_cdf(*arguments), chndtr(*arguments)
    assert type(found) is type(truth)
    if isinstance(truth, xr.DataArray | xr.Dataset):
        xr.testing.assert_allclose(found, truth, rtol=1e-12, atol=0)
    else:
        kind = {pd.Series: "series", pd.DataFrame: "frame"}.get(type(truth), "index")
        getattr(pd.testing, f"assert_{kind}_equal")(found, truth, check_exact=False, rtol=1e-12, atol=0)


def test_a_series_meets_a_frames_columns():
    found = special.marcumq(FRAME, SERIES, [[1], [2]])
    assert found.loc[20, "c"] == special.marcumq(4, 9, 2) and found.shape == FRAME.shape


@pytest.mark.parametrize("labelled", [SERIES, ARRAY])
def test_a_result_that_outgrows_its_labels_is_plain(labelled):
    found = special.log_marcumq(labelled, [[1], [2]])
    np.testing.assert_array_equal(found, special.log_marcumq([1, 4, 9], [[1], [2]]), strict=True)


def test_masks_are_joined():
    a, b = np.ma.array([1, 2, 3], mask=[0, 1, 0]), np.ma.array([[1.0], [2.0]], mask=[[0], [1]])
    found = special.marcumq(a, b)
    assert found.mask.tolist() == [[False, True, False], [True] * 3]
    assert found.compressed().tolist() == special.marcumq([1, 3], 1).tolist()
    assert special.ncx2_sf(1, 2, 3, scale=np.ma.masked) is np.ma.masked
    out = np.ma.array(np.zeros(3), mask=[1, 0, 0])
    assert special.marcumq(a, 1, out=out).mask.tolist() == a.mask.tolist()


def test_out_takes_the_result():
    a = np.array([1.0, np.inf, 3.0])
    truth, wide = special.marcumq(a, 2), np.zeros((2, 6), np.float32)
    special.marcumq(a, 2, out=(wide[:, ::2],))
    assert_relative(wide[:, ::2], [truth, truth], 1e-7)
    assert not wide[:, 1::2].any()
    assert special.marcumq(a, 2, out=a) is a and a.tolist() == truth.tolist()
    assert special.ncx2_sf(4, 2, 1, out=np.empty(())) == truth[0]


@pytest.mark.parametrize(
    ("out", "error"),
    [
        (np.empty(2), ValueError),
        (np.broadcast_to(0.0, 3), ValueError),
        (np.empty(3, int), TypeError),
        ([0] * 3, TypeError),
    ],
)
def test_a_bad_out_is_named(out, error):
    with pytest.raises(error, match=r"^out "):
        special.marcumq([1, 2, 3], 1, out=out)


def test_a_quantity_with_units_is_refused():
    class Quantity(np.ndarray):
        unit = "dB"

    with pytest.raises(ValueError, match="units 'dB'"):
        special.marcumq(1, np.ones(2).view(Quantity))
