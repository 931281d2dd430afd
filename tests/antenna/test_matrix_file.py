import itertools

import numpy as np
import pytest
from scipy import io, sparse

import fastfama as ff
from bench import naive

REAL = np.array([[1, 0.5, -0.25], [0.5, 1, 0.5], [-0.25, 0.5, 1]])
COMPLEX = np.array([[1, 0.5 + 0.25j], [0.5 - 0.25j, 1]])
PLAIN = "1,0.5,-0.25\n0.5,1,0.5\n-0.25,0.5,1\n"


def read(folder, content, name="matrix.csv", **options):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return ff.Antenna.from_file(folder / name, **options).correlation_matrix()


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        *(PLAIN.replace(",", separator) for separator in ("\t", "   ", ", ", ";", " | ")),
        *(PLAIN.replace(",", separator).replace(".", ",") for separator in (";", "\t", " ")),
        *(PLAIN.replace("\n", ending) for ending in ("\r\n", "\r", ",\n", "\n\n", "\n,,\n")),
        *(PLAIN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32")),
        ("Corrélation à 7 GHz\n" + PLAIN).encode("cp1252"),
        "Ports: 3\n\na,b,c\n" + PLAIN + "\nMeasured twice\n",
        "# from NumPy\n% from MATLAB\nsep=,\n" + PLAIN,
        "1,2,3\n" + PLAIN,
        "0,1,2\n" + PLAIN,
        ",0,1,2\n0,1,0.5,-0.25\n1,0.5,1,0.5\n2,-0.25,0.5,1",
        "port,1,2,3\n1,1,0.5,-0.25\n2,0.5,1,0.5\n3,-0.25,0.5,1",
        '"","V1","V2","V3"\n"V1",1,0.5,-0.25\n"V2",0.5,1,0.5\n"V3",-0.25,0.5,1',
        "R = [1, 0.5, -0.25;\n0.5, 1, 0.5;\n-0.25, 0.5, 1];",
        str(REAL),
        PLAIN.replace("-", "\u2212"),
        PLAIN.replace("-0.25", "(0.25)"),
        PLAIN.replace("0.5", "5.0D-01"),
    ],
)
def test_text_as_people_save_it(tmp_path, content):
    np.testing.assert_array_equal(read(tmp_path, content), REAL)


@pytest.mark.parametrize(
    "content",
    [
        "1+0i,0.5+0.25i\n0.5-0.25i,1",
        "R =\n\n   1.0000 + 0.0000i   0.5000 + 0.2500i\n   0.5000 - 0.2500i   1.0000 + 0.0000i\n",
        " (1e+00+0e+00j)  (5e-01+2.5e-01j)\n (5e-01-2.5e-01j)  (1e+00+0e+00j)",
        "1;0,5+0,25i\n0,5-0,25i;1",
    ],
)
def test_complex_text(tmp_path, content):
    np.testing.assert_array_equal(read(tmp_path, content), COMPLEX)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.replace("0.5,1,0.5", "0.5,1,O.5"), "line 2, entry 3, is 'O.5'"),
        (PLAIN.replace("0.5,1,0.5", "0.5,,0.5"), "line 2, entry 2, is empty"),
        (PLAIN.replace("0.5,1,0.5", "0.5,1"), "line 2 has 2 numbers"),
        (PLAIN.replace("1,0.5,-", "1,#N/A,-"), "line 1, entry 2, is '#N/A'"),
        (PLAIN.replace("-0.25,0.5,1", "NaN,0.5,1"), "line 3, entry 1, is 'NaN'"),
        ("#DIV/0!" + PLAIN[1:], "line 1, entry 1, is '#DIV/0!'"),
        ("1,00,0,50\n0,50,1,00", "line 1.*decimal commas"),
        ("1\n0.5,1\n0.2,0.5,1\n0,0.2,O.5,1", "part of a triangle, but line 4, entry 3, is 'O.5'"),
        (PLAIN.partition("\n")[2], "2×3"),
        (PLAIN + PLAIN, "6×3"),
        (PLAIN.replace("1", "2"), "matrix.csv.*unit diagonal"),
        ("", "no row of numbers"),
        (b"PK\x03\x04", "workbook"),
        (b"\x93NUMPY\x01", "matrix.csv"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM", "-v7"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content)


def test_binary_files(tmp_path):
    np.save(tmp_path / "a.npy", COMPLEX)
    np.savez(tmp_path / "a.npz", R=COMPLEX)
    io.savemat(tmp_path / "a.mat", {"K": 2, "R": COMPLEX, "note": "ab"})
    io.savemat(tmp_path / "old.mat", {"R": COMPLEX}, format="4")
    io.savemat(tmp_path / "sparse.mat", {"R": sparse.csc_matrix(COMPLEX)})
    for path in tmp_path.iterdir():
        np.testing.assert_array_equal(ff.Antenna.from_file(path).correlation_matrix(), COMPLEX)
    np.testing.assert_array_equal(read(tmp_path, PLAIN, "ascii.mat"), REAL)


def test_two_matrices_need_a_name_and_pickles_are_refused(tmp_path):
    io.savemat(tmp_path / "two.mat", {"A": REAL, "B": COMPLEX})
    with pytest.raises(ValueError, match=r"A, B.*ambiguous"):
        ff.Antenna.from_file(tmp_path / "two.mat")
    assert ff.Antenna.from_file(tmp_path / "two.mat", variable="B").ports == 2
    np.save(tmp_path / "objects.npy", REAL.astype(object))
    with pytest.raises(ValueError, match="pickle"):
        ff.Antenna.from_file(tmp_path / "objects.npy")


FIVE = naive.jakes_matrix(5, 0.6).round(6)
PLACES = ["0.0", "0.15", "0.3", "0.45", "0.6"]
PARTS = {"whole": np.ones((5, 5), bool), "lower": np.tri(5, dtype=bool), "upper": np.tri(5, dtype=bool).T}


def table(part="whole", top=None, left=None, corner="", blank="", matrix=FIVE):
    rows = np.where(PARTS[part], matrix.astype(str), blank).tolist()
    rows = [[label, *row] for label, row in zip(left, rows, strict=True)] if left else rows
    return ([[corner] * bool(left) + top] if top else []) + rows


def joined(rows, separator=","):
    return "\n".join(map(separator.join, rows))


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize(
    "labels",
    [
        {},
        {"blank": "NaN"},
        {"blank": "-"},
        {"blank": "0"},
        {"top": PLACES},
        {"top": PLACES, "left": PLACES},
        {"top": PLACES, "left": PLACES, "corner": "x"},
        {"top": PLACES, "left": PLACES, "corner": "0"},
        {"top": list("12345"), "left": list("12345")},
        {"top": list("abcde"), "left": list("abcde")},
        {"top": ["0.3", "-0.7", "0.9", "0", "0.5"], "left": ["0.3", "-0.7", "0.9", "0", "0.5"]},
    ],
)
def test_triangles_and_positions_as_labels(tmp_path, part, labels):
    np.testing.assert_array_equal(read(tmp_path, joined(table(part, **labels))), FIVE)


@pytest.mark.parametrize("part", PARTS)
def test_a_triangle_may_be_complex_or_a_covariance(tmp_path, part):
    turned = FIVE * 1j ** np.subtract.outer(np.arange(5), np.arange(5))
    np.testing.assert_array_equal(read(tmp_path, joined(table(part, matrix=turned), " ")), turned)
    covariance = joined(table(part, PLACES, PLACES, matrix=4 * FIVE))
    np.testing.assert_array_equal(read(tmp_path, covariance, normalize=True), FIVE)


def test_labels_on_the_left_alone_or_in_a_plane(tmp_path):
    np.testing.assert_array_equal(read(tmp_path, joined(table(left=PLACES))), FIVE)
    pairs = [f'"({place}, 1.5)"' for place in PLACES]
    np.testing.assert_array_equal(read(tmp_path, joined(table(top=pairs, left=pairs))), FIVE)


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("labels", [{}, {"top": PLACES, "left": PLACES}, {"top": list("abcde"), "left": list("abcde")}])
def test_a_faulty_cell_or_a_lost_row_never_gives_a_smaller_matrix(tmp_path, part, labels):
    rows, margin = table(part, **labels), int(bool(labels))
    faulty = []
    for (row, column), cell in itertools.product(np.argwhere(PARTS[part]) + margin, ["", "#N/A", "nan", "O.5"]):
        faulty.append([list(cells) for cells in rows])
        faulty[-1][row][column] = cell
    lost = {"whole": range(5), "lower": range(4), "upper": range(1, 5)}[part]  # less its longest row, a triangle is one
    faulty += [rows[: margin + row] + rows[margin + row + 1 :] for row in lost]
    for cells in faulty:
        with pytest.raises(ValueError, match=r"matrix\.csv"):
            read(tmp_path, joined(cells))


def test_a_covariance_of_small_whole_numbers_has_no_labels(tmp_path):
    np.testing.assert_array_equal(read(tmp_path, "4,1\n1,4", normalize=True), [[1, 0.25], [0.25, 1]])


@pytest.mark.parametrize(
    ("content", "first", "second"),
    [
        ("A = [1 0.5; 0.5 1];\nx = [0 1 2];\nB = [1, 0.5, -0.25\n0.5, 1, 0.5\n-0.25, 0.5, 1];", "A", "B"),
        (f"A =\n\n  1  0.5\n  0.5  1\n\nB = np.array({REAL.tolist()})", "A", "B"),
        ("1,0.5\n0.5,1\nSecond antenna\n" + PLAIN, "line 1", "line 4"),
    ],
)
def test_two_matrices_in_one_text_need_a_name(tmp_path, content, first, second):
    with pytest.raises(ValueError, match=f"{first} is 2×2, {second} is 3×3"):
        read(tmp_path, content)
    np.testing.assert_array_equal(read(tmp_path, content, variable=first), REAL[:2, :2])
    np.testing.assert_array_equal(read(tmp_path, content, variable=second), REAL)
