"""Numbers that a plain conversion to floats would misread."""

import numpy as np
import pytest
import xarray

import fastfama as ff
from fastfama._support import checks

PORT = ff.Antenna.linear(1, 0)
SIR = ff.round_sir(PORT, users=2, model="fpa")
CALLS = {
    "snr_db": lambda value: ff.round_sir(PORT, users=2, snr_db=value, model="fpa"),
    "users": lambda value: ff.round_sir(PORT, users=value, model="fpa"),
    "aperture": lambda value: ff.Antenna.linear(4, value),
    "hertz": lambda value: ff.wavelengths(0.06, value),
    "threshold_db": lambda value: ff.harq(SIR, threshold_db=[[1, value]], rounds=1),
    "x": lambda value: SIR.cdf(np.array([1, value], object)),
}


class Quantity(float):
    """It names its unit as pint's quantities do."""

    units = property(lambda self: "gigahertz")


class ArrayQuantity(np.ndarray):
    """And this, as astropy's do."""

    unit = "cm"


@pytest.mark.parametrize("name", CALLS)
def test_units_and_masks_are_not_dropped(name):
    with pytest.raises(ValueError, match=f"{name} has the units 'gigahertz'"):
        CALLS[name](Quantity(3))
    with pytest.raises(ValueError, match=f"{name} is masked"):
        CALLS[name](np.ma.masked)


def test_nor_are_those_of_whole_arrays():
    lengths, masked = np.ones(2).view(ArrayQuantity), np.ma.array([1, 2], mask=[0, 1])
    for values, fault in [(lengths, "units 'cm'"), ([lengths], "units"), (masked, "masked"), ([masked], "masked")]:
        with pytest.raises(ValueError, match=fault):
            SIR.cdf(values)
    labelled = xarray.DataArray([1.0, 3], attrs={"units": "1"})
    assert SIR.cdf(labelled).tolist() == SIR.cdf(np.ma.array([1, 3])).tolist() == [0.5, 0.75]


def test_a_miss_by_the_last_bits_is_taken():
    assert [ff.Antenna.linear(ports, 1).ports for ports in np.geomspace(2, 8, 3)] == [2, 4, 8]
    assert ff.round_sir(PORT, users=2, activity=np.arange(0.1, 1.01, 0.05)[-1], model="fpa").activity == 1
    assert SIR.ppf([-2e-16, 1 + 4e-16]).tolist() == [0, np.inf]
    nearly = {"nakagami_m": 1 - 2e-16, "rice_k": 3e-17, "csi_correlation": 1 - 1e-16}
    assert "nakagami" not in repr(ff.round_sir(ff.Blocks([4], 0.999), users=2, model="step", **nearly))


@pytest.mark.parametrize("keywords", [{"users": 2 + 1e-9}, {"activity": 1 + 1e-9}, {"activity": 0}, {"rice_k": -3}])
def test_a_wider_miss_is_a_plain_value_error(keywords):
    with pytest.raises(ValueError, match="must be") as caught:
        ff.round_sir(PORT, model="fpa", **{"users": 2} | keywords)
    assert caught.type is ValueError


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("snr", "snr_db"), ("Usrs", "users"), ("fading", "fading_correlation"), ("jakes", None), ("x", None), (3, None)],
)
def test_only_a_close_name_is_suggested(typed, meant):
    found = checks.suggestion(typed, ["users", "snr_db", "fading_correlation", "br-as"])
    assert found == (f"did you mean {meant!r}? " if meant else "")
