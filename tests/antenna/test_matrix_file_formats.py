"""Containers, and the choice of one matrix among their variables."""

import bz2
import gzip
import lzma
import pickle
import struct
import zipfile

import numpy as np
import openpyxl
import pytest
from scipy import io, sparse

import fastfama as ff
from bench import naive
from fastfama.antenna.reading.hdf5 import import_h5py
from tests.oracles import DATA

SAMPLES = DATA / "matrix_files"
REAL = np.array([[1, 0.5, -0.25], [0.5, 1, 0.5], [-0.25, 0.5, 1]])
COMPLEX = np.array([[1, 0.5 + 0.25j], [0.5 - 0.25j, 1]])


def read(path, **options):
    return ff.Antenna.from_file(path, **options).correlation_matrix()


@pytest.mark.parametrize(
    ("name", "truth", "error", "options"),
    [
        ("covariance.csv", "real", 1e-11, {"normalize": True}),
        ("lower_triangle.csv", "real", 5e-11, {}),
        ("octave_complex.mat", "complex", 1e-15, {}),
        ("octave_hdf5.mat", "real", 0, {}),
        ("octave_two_matrices.mat", "real", 0, {"variable": "R"}),
        ("octave_with_vector.mat", "real", 0, {}),
        ("octave_zipped.mat", "real", 0, {}),
        ("positions_as_labels.csv", "real", 0, {}),
        ("sheet.xlsx", "real", 1e-15, {}),
        ("struct.mat", "real", 0, {}),
        ("two_decimals.csv", "real", 5e-3, {}),
        ("v73.mat", "complex", 1e-15, {}),
    ],
)
def test_the_samples(name, truth, error, options):
    np.testing.assert_allclose(read(SAMPLES / name, **options), np.load(SAMPLES / f"{truth}.npy"), rtol=0, atol=error)


def test_three_decimals():
    np.testing.assert_array_equal(read(SAMPLES / "three_decimals.csv"), naive.jakes_matrix(16, 1).round(3))


@pytest.mark.parametrize(
    ("name", "variable", "message"),
    [
        ("octave_two_matrices.mat", None, r"ambiguous \(R is 6×6, S is 8×8\).*--variable"),
        ("octave_two_matrices.mat", "T", r"no variable 'T' \(R is 6×6, S is 8×8\)"),
        ("octave_with_vector.mat", "v", r"'v' is no square matrix \(v is 1×6\)"),
        ("stack_and_scalar.mat", None, r"R is 6×6×2, N is 1×1.*one page"),
        ("stack_and_scalar.mat", "R", "R is 6×6×2"),
        ("octave_binary.mat", None, "Octave's own binary.*-v7"),
        ("uncalculated.xlsx", None, "formulas such as that in B1 were never calculated"),
        ("covariance.csv", None, "normalize=True"),
        ("all_v7.mat", "t", r"t\(1\).R is 3×3, t\(2\).R is 2×2"),
        ("all_text.mat", "note", "note is text"),
        ("all_hdf5.mat", "stack", "stack is 3×3×2"),
        ("real.npy", 1, "variable must be a name"),
    ],
)
def test_what_is_unclear_is_listed(name, variable, message):
    with pytest.raises(ValueError, match=message):
        read(SAMPLES / name, variable=variable)


@pytest.mark.parametrize("form", ["text", "hdf5", "v7"])
def test_each_kind_of_octave_variable(form):
    kinds = [
        (REAL, ["R", "sp", "g", "c{1}", "t(1).R"]),
        (COMPLEX, ["C", "spc", "s", "s.inner.C", "inner.C", "c{2}", "t(2).R", *["f"] * (form == "text")]),
        (np.eye(3), ["I"]),
        (np.eye(2), ["n"]),
    ]
    for truth, names in kinds:
        for name in names:
            np.testing.assert_array_equal(read(SAMPLES / f"all_{form}.mat", variable=name), truth, name)


def test_stacks_and_fields_rival_a_matrix_only_if_they_could_be_correlations(tmp_path):
    path, draws = tmp_path / "a.mat", np.random.default_rng(0).normal(size=(3, 3, 5))
    io.savemat(path, {"R": REAL, "H": draws, "setup": {"turn": draws[..., 0], "N": 1}})
    np.testing.assert_array_equal(read(path), REAL)
    for rival in (np.dstack([COMPLEX] * 4), np.stack([COMPLEX] * 4), {"R": COMPLEX}, {"covariance": 3 * REAL}):
        io.savemat(path, {"R": REAL, "other": rival})
        with pytest.raises(ValueError, match=r"R, other.*ambiguous"):
            read(path)


def test_a_scalar_is_one_port_only_by_itself(tmp_path):
    np.savez(tmp_path / "alone.npz", R=[[1.0]], note="one port")
    assert read(tmp_path / "alone.npz").tolist() == [[1]]
    np.savez(tmp_path / "beside.npz", N=[[1]], R=REAL[:2])
    with pytest.raises(ValueError, match="R is 2×3"):
        read(tmp_path / "beside.npz")


def test_a_name_for_a_file_that_has_none_is_not_passed_over_in_silence():
    with pytest.warns(UserWarning, match="variable 'S' is not used"):
        assert len(read(SAMPLES / "real.npy", variable="S")) == 6


def test_matlabs_hdf5_layout_and_plain_hdf5(tmp_path):
    h5py = import_h5py()

    def put(group, name, values, kind="double"):
        values = np.ascontiguousarray(np.transpose(values))
        group[name] = values.view([("real", "f8"), ("imag", "f8")]) if values.dtype.kind == "c" else values
        group[name].attrs.update({"MATLAB_class": np.bytes_(kind)} if kind else {})
        return group[name].ref

    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        hidden, single, structs, thin = (file.create_group(name) for name in ("#refs#", "s", "t", "sp"))
        single.attrs["MATLAB_class"] = structs.attrs["MATLAB_class"] = np.bytes_("struct")
        put(single, "C", COMPLEX)
        put(single, "note", np.full((2, 2), 97, np.uint16), "char")
        both = np.array([[put(hidden, "a", REAL), put(hidden, "b", COMPLEX)]], h5py.ref_dtype)
        put(file, "c", both, "cell")
        put(structs, "R", both, None)
        thin.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=np.uint64(2))
        thin.update(data=np.ones(2), ir=np.arange(2, dtype=np.uint64), jc=np.arange(3, dtype=np.uint64))
    for name, truth in {"s": COMPLEX, "c{1}": REAL, "t(2).R": COMPLEX, "sp": np.eye(2)}.items():
        np.testing.assert_array_equal(read(tmp_path / "a.mat", variable=name), truth)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["run/C"], file["run/ports"] = COMPLEX, 2
    for name in (None, "/run/C"):
        np.testing.assert_array_equal(read(tmp_path / "a.h5", variable=name), COMPLEX)


@pytest.mark.parametrize("fields", [("re", "im"), ("Im", "Re"), ("Real", "Imag"), ("x", "y")])
def test_complex_numbers_in_hdf5_are_read_by_their_fields_names(tmp_path, fields):
    values = np.empty((2, 2), [(name, "f4") for name in fields])
    for name in fields:
        values[name] = COMPLEX.imag if name.lower().startswith("i") else COMPLEX.real
    with import_h5py().File(tmp_path / "a.h5", "w") as file:
        file["R"] = values
    if "x" in fields:
        with pytest.raises(ValueError, match="R is records with the fields 'x', 'y'"):
            read(tmp_path / "a.h5")
    else:
        np.testing.assert_array_equal(read(tmp_path / "a.h5"), COMPLEX)


@pytest.mark.parametrize(
    ("rows", "starts"), [((0, 10**9, 2), (0, 1, 2, 3)), ((0, -1, 2), (0, 1, 2, 3)), ((0, 1, 2), (0, 10**9, 0, 0))]
)
def test_a_sparse_index_out_of_range_is_refused(tmp_path, rows, starts):
    def element(*numbers):
        return struct.pack(f"<{2 + len(numbers)}i", 5, 4 * len(numbers), *numbers)

    io.savemat(path := tmp_path / "a.mat", {"R": sparse.eye_array(3, format="csc")})
    sound = path.read_bytes()
    path.write_bytes(sound.replace(element(0, 1, 2), element(*rows)).replace(element(0, 1, 2, 3), element(*starts)))
    with import_h5py().File(tmp_path / "v73.mat", "w", userblock_size=512) as file:
        file.create_group("R").update(data=np.ones(3), ir=np.array(rows), jc=np.array(starts))
        file["R"].attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=np.uint64(3))
    head = "# name: R\n# type: sparse matrix\n# nnz: 1\n# rows: 1\n# columns: 1\n"
    (tmp_path / "text.mat").write_text(f"{head}{min(rows) + 1} {max(rows)} 1")
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match="damaged"):
            read(path)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_workbooks(tmp_path):
    path, places = tmp_path / "a.xlsx", [0, 0.15, 0.3]
    rows = [[None, place, *row] for place, row in zip(places, REAL.tolist(), strict=True)]
    labelled = [["Measured in May"], [], [None, "x (λ)", *places], *rows]
    np.testing.assert_array_equal(read(workbook(path, notes=[["ports", 3], ["GHz", 7]], R=labelled)), REAL)
    np.testing.assert_array_equal(read(workbook(path, R=np.where(REAL < 0, "(0.25)", REAL.astype(str)).tolist())), REAL)
    workbook(path, R=REAL.tolist(), C=[[1, "0.5 + 0.25i"], ["0.5-0.25i", 1]])
    np.testing.assert_array_equal(read(path, variable="C"), COMPLEX)
    with pytest.raises(ValueError, match="R is 3×3, C is 2×2"):
        read(path)


def test_formulas_count_only_once_they_are_calculated(tmp_path):
    assert read(SAMPLES / "calculated.xlsx").tolist() == [[1, 0.5, 0], [0.5, 1, 0.5], [0, 0.5, 1]]
    with pytest.warns(UserWarning, match="every formula on sheet 'R' is 0"):
        read(SAMPLES / "resaved.xlsx")
    path, rows = tmp_path / "a.xlsx", REAL.tolist()
    for sheet in (
        [[1, "=A2", "=A3"], *rows[1:]],
        [[1], ["=1/2", 1], rows[2]],
        [[1, "=0", "=0"], ["=0", 1, 0], ["=0", 0, 1]],
    ):
        with pytest.raises(ValueError, match="never calculated"):
            read(workbook(path, R=sheet))
    np.testing.assert_array_equal(read(workbook(path, R=[*rows, ["sum", "=SUM(A1:C3)"]], notes=[["GHz", "=7"]])), REAL)


def test_a_strict_workbook_is_named(tmp_path):
    with zipfile.ZipFile(SAMPLES / "sheet.xlsx") as usual, zipfile.ZipFile(tmp_path / "a.xlsx", "w") as strict:
        for name in usual.namelist():
            names = b"schemas.openxmlformats.org/spreadsheetml/2006/main", b"purl.oclc.org/ooxml/spreadsheetml/main"
            strict.writestr(name, usual.read(name).replace(*names))
    with pytest.raises(ValueError, match="Strict Open XML"):
        read(tmp_path / "a.xlsx")


def test_a_faulty_sheet_does_not_leave_the_choice_to_another(tmp_path):
    path = workbook(tmp_path / "a.xlsx", old=REAL.tolist(), new=[[1, 0.5, 0], [0.5, "#REF!", 0.5], [0, 0.5, 1]])
    with pytest.raises(ValueError, match=r"old, new.*ambiguous"):
        read(path)
    with pytest.raises(ValueError, match="in new, line 2, entry 2, is '#REF!'"):
        read(path, variable="new")


def test_packed_files(tmp_path):
    text = (SAMPLES / "positions_as_labels.csv").read_bytes()
    for module in (gzip, bz2, lzma):
        (tmp_path / module.__name__).write_bytes(module.compress(text))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(SAMPLES / "octave_zipped.mat", "R.mat")
    for path in tmp_path.iterdir():
        np.testing.assert_array_equal(read(path), np.load(SAMPLES / "real.npy"))


def test_a_damaged_or_foreign_file_gets_a_message_with_no_binary_data(tmp_path):
    noise = np.random.default_rng(0).bytes(600)
    foreign = [noise, b"\x89PNG\r\n\x1a\n" + noise, REAL.tobytes(), pickle.dumps(REAL), b"\xd0\xcf\x11\xe0" + noise]
    whole = [path.read_bytes() for path in sorted(SAMPLES.glob("*")) if path.suffix in (".mat", ".npy", ".xlsx")]
    for content in foreign + [data[: min(len(data) // 2, 250)] for data in whole]:
        (tmp_path / "a.mat").write_bytes(content)
        with pytest.raises(ValueError, match=r"a\.mat: it") as caught:
            read(tmp_path / "a.mat")
        message = str(caught.value).partition("a.mat")[2]
        assert message.isascii() and message.isprintable() and "\\" not in message
