import os
import pickle
from pathlib import Path

import pytest

import fastfama as ff
from fastfama._support.files import checked_destination, refuse_to_replace, user_path
from fastfama.antenna import description_of, input_files


@pytest.fixture
def matrix(tmp_path, monkeypatch):
    """A matrix file in the folder ``data`` of a home folder, which is also the current one."""
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "R.csv").write_text("1,0.5\n0.5,1\n")
    return tmp_path / "data" / "R.csv"


def test_a_tilde_is_the_home_folder(matrix, tmp_path):
    assert checked_destination("path", "~/a.csv", (".csv",)) == tmp_path / "a.csv"
    assert user_path("~no such user.csv") == Path("~no such user.csv")
    assert input_files(ff.Antenna.from_file("~/data/R.csv")) == [matrix]
    with pytest.raises(ValueError, match="not None"):
        user_path(None)


def test_an_antenna_remembers_its_file_and_is_still_its_matrix(matrix):
    read, typed = ff.Antenna.from_file("data/R.csv"), ff.Antenna.from_correlation([[1, 0.5], [0.5, 1]])
    assert read == typed and hash(read) == hash(typed) and description_of(read) == description_of(typed)
    assert input_files(pickle.loads(pickle.dumps(read))) == [matrix]
    assert input_files(read.blocks()) == [matrix] and read.blocks() == typed.blocks()
    assert input_files(typed) == input_files(ff.Blocks([2], 0.5)) == []


@pytest.mark.skipif(os.name == "nt", reason="making a link needs a privilege")
def test_no_spelling_of_an_input_may_be_replaced(matrix):
    os.symlink(matrix, "soft.csv")
    os.link(matrix, "hard.csv")
    os.symlink("data", "shortcut")
    for target in ("data/R.csv", "~/data/R.csv", "new/../data/R.csv", "soft.csv", "hard.csv", "shortcut/R.csv"):
        with pytest.raises(ValueError, match=r"--output .* would replace the input file"):
            refuse_to_replace("--output", target, [matrix])
    for target in ("data", "shortcut", "."):
        with pytest.raises(ValueError, match="folder that holds the input file"):
            refuse_to_replace("store", target, ["soft.csv"])
    for target in ("R.csv", "data/R.csv.store", "data/S.csv", "dat"):
        refuse_to_replace("--output", target, [matrix])
