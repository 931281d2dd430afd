import pytest

from fastfama.cli import main


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        assert main(line.split()) == status
        out, err = capsys.readouterr()
        return out, "".join(line for line in err.splitlines(keepends=True) if "compiling" not in line)

    return run
