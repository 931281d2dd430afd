"""The examples in the README and the manual run, and give what they show."""

import doctest
import re
import shutil

import matplotlib
import pytest

from fastfama.cli import main
from tests.helpers import ROOT, public_names

PAGES = {path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
COMMANDS = [line for text in PAGES.values() for line in re.findall(r"^\$ fastfama (.*)", text, re.MULTILINE)]


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    matplotlib.use("agg")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [path for path, text in PAGES.items() if ">>>" in text], ids=lambda path: path.name)
def test_python_examples(page):
    failed, tried = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert tried and not failed


@pytest.mark.filterwarnings("default::fastfama.AccuracyWarning", "default::fastfama.ValidityWarning")
@pytest.mark.parametrize("line", COMMANDS)
def test_commands(line):
    assert main(line.split()) == 0


def test_what_the_examples_import_is_promised():
    lines = re.findall(r"^>>> from (fastfama\S*) import (.*)", "\n".join(PAGES.values()), re.MULTILINE)
    imported = {f"{module}.{name}" for module, names in lines for name in names.split(", ")}
    assert len(imported) > 8 and imported - {line.partition("(")[0] for line in public_names()} == set()


def anchors(page):
    """The names that GitHub gives to a page's headings."""
    headings = re.findall(r"^#+ (.*)", PAGES[page.resolve()], re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_links_lead_to_a_file_and_a_heading():
    found = [(page, *link) for page, text in PAGES.items() for link in re.findall(r"\]\(([^)#]*)#?([^)]*)", text)]
    links = [(page.parent / (file or page.name), anchor) for page, file, anchor in found]
    assert links and [file for file, _ in links if not file.exists()] == []
    assert [(file.name, anchor) for file, anchor in links if anchor and anchor not in anchors(file)] == []


def test_the_readme_lists_every_page():
    assert [
        page.name for page in ROOT.glob("docs/*.md") if f"(docs/{page.name})" not in PAGES[ROOT / "README.md"]
    ] == []
