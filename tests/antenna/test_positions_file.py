import pickle

import numpy as np
import openpyxl
import pytest
from scipy import io

import fastfama as ff
from fastfama.antenna import input_files

PLANE = [[0, 0], [0.25, -0.5], [1, 0.125]]
LINE = [0, 0.25, 1]


def read(path, text=None, **options):
    if text is not None:
        path.write_text(text, encoding="utf-8")
    return ff.Antenna.from_positions(path, correlation="clarke", **options)


@pytest.mark.parametrize(
    ("text", "points"),
    [
        ("0,0\n0.25,-0.5\n1,0.125", PLANE),
        ("Ring antenna\n\nx (λ);y (λ)\n0;0\n0,25;-0,5\n1;0,125\n\nMeasured in May", PLANE),
        ("port,x,y\n1,0,0\n2,0.25,-0.5\n3,1,0.125", PLANE),
        (",x,y\n0,0,0\n1,0.25,-0.5\n2,1,0.125", PLANE),
        ("name x y\nA 0 0\nB 0.25 -0.5\nC 1 0.125", PLANE),
        (f"p = {PLANE}", PLANE),
        ("x,y\n0,0\n1,0\n2,1", [[0, 0], [1, 0], [2, 1]]),
        ("x\n0\n0.25\n1", LINE),
        ("0 0.25 1", LINE),
    ],
)
def test_tables(tmp_path, text, points):
    assert read(tmp_path / "a.csv", text) == ff.Antenna.from_positions(points, correlation="clarke")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,0\n2,0.25\n3,1", "add a header"),
        ("0,1\n0.0,0.0\n0.25,-0.5", "add a header"),
        ("0,00\n0,25\n1,50", "add a header"),
        ("x\n0,00\n1,25\n2,50", "add a header"),
        ("x\nNaN\n0.25\n1", "line 2, entry 1, is 'NaN'"),
        ("x (mm),y (mm)\n0,0\n2.5,5", "wavelengths"),
        ("0,0\n0.25,-0.5\n1,O.125", "line 3, entry 2, is 'O.125'"),
        ("0,0\n0.25\n1,0.125", "line 2 has 1 numbers"),
        ("0,0.1,0.2,0.3\n0,0,0,0.5", "transpose"),
        ("", "up to three columns"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, text, message):
    with pytest.raises(ValueError, match=f"positions file .*a.csv: .*{message}"):
        read(tmp_path / "a.csv", text)


def test_containers_and_the_file_that_is_remembered(tmp_path):
    np.save(tmp_path / "a.npy", PLANE)
    io.savemat(tmp_path / "a.mat", {"p": PLANE, "K": 3, "R": np.eye(4)})
    book = openpyxl.Workbook()
    for row in [["x", "y"], *PLANE]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    for path in tmp_path.iterdir():
        antenna = pickle.loads(pickle.dumps(read(str(path))))
        assert antenna == ff.Antenna.from_positions(PLANE, correlation="clarke") and input_files(antenna) == [path]
    io.savemat(tmp_path / "two.mat", {"p": PLANE, "x": LINE})
    with pytest.raises(ValueError, match=r"p is 3×2, x is 1×3.*variable="):
        read(tmp_path / "two.mat")
    assert read(tmp_path / "two.mat", variable="x") == ff.Antenna.from_positions(LINE, correlation="clarke")
