"""The direction of imports, and the names that are promised."""

import ast
import importlib.util
import inspect

import pytest

import fastfama as ff
from fastfama.parameters import PARAMETERS, REQUIRED, FitKeywords, LinkKeywords, SchemeKeywords, names_of
from tests.helpers import ROOT, public_names
from tests.oracles import DATA

LAYERS = [
    "_version _support",
    "parameters",
    "_help",
    "antenna special",
    "link",
    "distribution",
    "models rounds",
    "simulation",
    "design",
    "sweeps plot _old_names",
    "cli __init__",
    "__main__",
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names.split()}
IMPORT_COMPUTED_NAMES = ("_old_names.py", "formats.py")  # of old modules, and of the standard library's decompressors


def imports(path, top):
    """The full names of what a file imports, by a statement or through ``importlib``."""
    package = path.relative_to(top).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("import_module", "__import__")):
            if isinstance(name := node.args[0], ast.Constant):
                yield importlib.util.resolve_name(name.value, ".".join(package)).split(".")
            else:
                assert path.name in IMPORT_COMPUTED_NAMES, f"{path} imports a name that this test cannot see"
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = [
                *(package[: len(package) + 1 - node.level] if node.level else ()),
                *filter(None, (node.module or "").split(".")),
            ]
            yield from ([*base, alias.name] for alias in node.names)


def test_imports_through_importlib_are_seen(tmp_path):
    (path := tmp_path / "fastfama" / "link" / "a.py").parent.mkdir(parents=True)
    path.write_text('importlib.import_module("fastfama.models"); import_module("..rounds", __package__)')
    assert list(imports(path, tmp_path)) == [["fastfama", "models"], ["fastfama", "rounds"]]
    path.write_text("__import__(name)")
    with pytest.raises(AssertionError, match="cannot see"):
        list(imports(path, tmp_path))


def test_imports_run_one_way():
    crossings = set()
    for path in (ROOT / "fastfama").rglob("*.py"):
        own = path.relative_to(ROOT).parts[1].removesuffix(".py")
        crossings |= {(own, name[1]) for name in imports(path, ROOT) if name[0] == "fastfama" and name[1] != own}
    assert ("rounds", "distribution") in crossings
    assert [pair for pair in crossings if LEVEL[pair[0]] <= LEVEL[pair[1]]] == []
    kernels = {name[0] for path in (ROOT / "kernels").rglob("*.py") for name in imports(path, ROOT / "kernels")}
    assert "numba" in kernels and "fastfama" not in kernels


def test_no_module_has_the_name_of_an_exported_function():
    functions = {
        name for module in (ff, ff.special) for name in module.__all__ if inspect.isfunction(getattr(module, name))
    }
    assert not functions & {path.stem for path in (ROOT / "fastfama").rglob("*")}


def test_the_promised_names_and_signatures():
    """A line of this list may gain options, and never lose or change one."""
    assert list(public_names()) == (DATA / "public_names.txt").read_text(encoding="utf-8").splitlines()


@pytest.mark.parametrize(
    ("function", "steps"),
    [
        (ff.round_sir, [LinkKeywords]),
        (ff.draw_channels, [LinkKeywords]),
        (ff.draw_sinr, [LinkKeywords]),
        (ff.harq, [SchemeKeywords]),
        (ff.max_threshold_db, [SchemeKeywords]),
        (ff.best_throughput, [SchemeKeywords]),
        (ff.simulate, [LinkKeywords, SchemeKeywords]),
        (ff.steady_state, [LinkKeywords, SchemeKeywords]),
        (ff.simulate_queues, [LinkKeywords, SchemeKeywords]),
        (ff.sweep, [FitKeywords, LinkKeywords, SchemeKeywords]),
    ],
)
def test_signatures_have_the_declared_keywords_and_defaults(function, steps):
    found = inspect.signature(function).parameters
    declared = {name for step in steps for name in names_of(step)} - (
        {"activity"} if function in (ff.steady_state, ff.simulate_queues) else set()
    )
    defaults = {
        name: REQUIRED if found[name].default is found[name].empty else found[name].default for name in declared
    }
    assert defaults == {name: PARAMETERS[name].default for name in declared}


def test_a_link_keyword_is_named_only_where_it_is_declared_taken_or_computed_with():
    files = [
        path for path in (ROOT / "fastfama").rglob("*.py") if "transmit_antennas" in path.read_text(encoding="utf-8")
    ]
    rooms = {path.relative_to(ROOT).parts[1].removesuffix(".py") for path in files}
    assert {"parameters", "models"} <= rooms and not rooms & {"cli", "plot", "rounds"}
    assert [path.name for path in files if "sweeps" in path.relative_to(ROOT).parts] == ["__init__.py"]
