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
        ("x,0,0.25,1", LINE),
        ("x,y\n0.5,0.25", [[0.5, 0.25]]),
        ("x,y\n0,1", [[0, 1]]),
        ("port,x,y\n1,0,0\n2,0.25,-0.5\n5,1,0.125", PLANE),
        ("X,Y,Port\n0,0,3\n0.25,-0.5,1\n1,0.125,2", PLANE),
        ("pos_x,weight,posY\n0,0.4,0\n0.25,NaN,-0.5\n1,,0.125", PLANE),
        ("y,x\n0,0\n-0.5,0.25\n0.125,1", PLANE),
        ("port,x,y\n1,0,0\n2,0.25,-0.5\n3,1,0.125\nTotal,1.25,-0.375", PLANE),
        ("x,y,name\n0,0,A\n0.25,-0.5,7\n1,0.125,X", PLANE),
        ("name,kind,x,note,y\nA,b,0,c,0\nB,b,0.25,c,-0.5\nC,b,1,c,0.125\nThe end", PLANE),
        ("x,y,weight\nλ,λ,-\n0,0,1\n0.25,-0.5,1\n1,0.125,2", PLANE),
        ("x [λ]  y [λ]  weight\n0 0 1\n0.25 -0.5 1\n1 0.125 2", PLANE),
        ("x y weight\n0,0,1\n0.25,-0.5,1\n1,0.125,2", PLANE),
        ("# port x y\n1 0 0\n2 0.25 -0.5\n3 1 0.125", PLANE),
        ("#,x,y\n1,0,0\n2,0.25,-0.5\n3,1,0.125", PLANE),
        ('"x" "y"\n"1" 0 0\n"2" 0.25 -0.5\n"4" 1 0.125', PLANE),
        (",x position\n0,0.0\n1,0.25\n2,1.0", LINE),
        ("weight,x (in wavelengths)\n1,0\n2,0.25\n1,1", LINE),
        ("east,north\n0,0\n0.25,-0.5\n1,0.125", PLANE),
        ("x_1,x_2\n0,0\n0.25,-0.5\n1,0.125", PLANE),
        ("x,height\n0,0\n0.25,-0.5\n1,0.125", PLANE),
        ("port,east,north\n1,0,0\n2,0.25,-0.5\n4,1,0.125", PLANE),
        ("name,east,north\nA,0,0\nB,0.25,-0.5\nC,1,0.125", PLANE),
        ("# port positions\n0 0\n0.25 -0.5\n1 0.125", PLANE),
        ("# along x\n0 0\n0.25 -0.5\n1 0.125", PLANE),
        ("% By ring.m, for a mmWave 4 x 4 grid, M = 3, m = 2\n0 0\n0.25 -0.5\n1 0.125", PLANE),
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
        ("x [mm]  y [mm]\n0 0\n4.283 0", "'mm'.*wavelengths"),
        ("Positions in millimetres\nx,y\n0,0\n2.5,5", "'millimetres'"),
        ("x,y\ncm,cm\n0,0\n2.5,5", "'cm'"),
        ("# x_m y_m\n0 0\n2.5 5", "'m'"),
        ("% unit: inches\n\nx,y\n0,0\n2.5,5", "'inches'"),
        ("X (M),Y (M)\n0,0\n2.5,5", "'M'"),
        ("x (in),y (in)\n0,0\n2.5,5", "'x in'"),
        ("x (λ/2)\n0\n2.5", "unit other than wavelengths"),
        ("posMm = [0 2.5 5]", "'Mm'"),
        ("radius,azimuth_deg\n0.1,0\n0.1,90\n0.1,180", "'azimuth', which is an angle"),
        ("r,θ\n0.1,0\n0.1,1.57", "'θ'"),
        ("east,north\n0.0,0.0\n1.0,0.0\n2.0,0.0", "either labels or coordinates.*x, y and z"),
        ("a,b,c\n0,0,4\n0.1,0,1\n0.2,0,2", "either labels or coordinates"),
        ("0,0,1\n0.1,0,2\n0.2,0,4", "either labels or coordinates"),
        ("east,north\n0.5,0.25", "add a header"),
        ("east,north,weight\n0,0,0.4\n0.1,0,1", "which columns are coordinates"),
        ("x y weight (dB)\n0 0 0.4\n0.1 0 1", "which columns are coordinates"),
        ("x,y\n0,0,0.4\n0.1,0,1", "which columns are coordinates"),
        ("east,north,name\n0,0,A\n0.1,0,B", "entry 3, is 'A'.*add a header"),
        ("tx_x,rx_x\n0,0\n0.1,0", "name one axis"),
        ("x,0,0.1,0.2\ny,0,0,0.5", "transpose"),
        ("x,y,name\n0,0,A\n0.1,0,B\nNaN,NaN,C", "line 4, entry 1, is 'NaN'"),
        ("x,y,weight\n0,0,1\n0.1,0,1\n,0.2,1", "line 4 does not have one entry"),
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


@pytest.mark.parametrize("shape", [(2, 4), (3, 4), (5, 4)])
@pytest.mark.parametrize("weights", [{}, {"w": np.arange(4) / 4}])
def test_a_misshapen_array_is_not_passed_over_for_its_weights(tmp_path, shape, weights):
    io.savemat(tmp_path / "a.mat", {"positions": np.ones(shape)} | weights)
    with pytest.raises(ValueError, match=f"positions is {shape[0]}×4.*transpose"):
        read(tmp_path / "a.mat")


def test_only_the_sheet_that_is_chosen_must_be_in_wavelengths(tmp_path):
    book = openpyxl.Workbook()
    for name, header in ("drawing", ["x (mm)", "y (mm)"]), ("ports", ["x", "y"]), ("ports in cm", ["x", "y"]):
        sheet = book.create_sheet(name)
        for row in [header, *PLANE]:
            sheet.append(row)
    book.save(path := tmp_path / "a.xlsx")
    assert read(path, variable="ports") == ff.Antenna.from_positions(PLANE, correlation="clarke")
    for name in "drawing", "ports in cm":
        with pytest.raises(ValueError, match="unit other than wavelengths"):
            read(path, variable=name)
