"""The direction of imports, and the names that are promised."""

import ast
import inspect
import re

import fastfama as ff
from tests.helpers import ROOT
from tests.oracles import DATA

LAYERS = [
    "_version _support",
    "parameters special",
    "antenna link scheme",
    "blocks family results",
    "sampled distribution",
    "methods models sharing",
    "sampling_error",
    "accumulation",
    "performance",
    "simulation",
    "design",
    "sweeps plot",
    "_paper",
    "cli __init__",
    "__main__",
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names.split()}


def imports(path, top):
    """The full names of what a file imports."""
    package = path.relative_to(top).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = [
                *(package[: len(package) + 1 - node.level] if node.level else ()),
                *filter(None, (node.module or "").split(".")),
            ]
            yield from ([*base, alias.name] for alias in node.names)


def test_imports_run_one_way():
    crossings = set()
    for path in (ROOT / "fastfama").rglob("*.py"):
        own = path.relative_to(ROOT).parts[1].removesuffix(".py")
        crossings |= {(own, name[1]) for name in imports(path, ROOT) if name[0] == "fastfama" and name[1] != own}
    assert ("performance", "methods") in crossings
    assert [pair for pair in crossings if LEVEL[pair[0]] <= LEVEL[pair[1]]] == []
    kernels = {name[0] for path in (ROOT / "kernels").rglob("*.py") for name in imports(path, ROOT / "kernels")}
    assert "numba" in kernels and "fastfama" not in kernels


def test_no_module_has_the_name_of_an_exported_function():
    functions = {
        name for module in (ff, ff.special) for name in module.__all__ if inspect.isfunction(getattr(module, name))
    }
    assert not functions & {path.stem for path in (ROOT / "fastfama").rglob("*")}


def signature(function):
    bare = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    return str(inspect.Signature(bare))


def public_names():
    made_for_users = (ff.Antenna, ff.RoundSIR, ff.Performance, ff.Simulation, ff.AccuracyWarning, ff.ValidityWarning)
    for module in (ff, ff.special, ff.plot, ff.sweeps):
        for name in module.__all__:
            thing, title = getattr(module, name), f"{module.__name__}.{name}"
            yield title + (signature(thing) if callable(thing) and thing not in made_for_users else "")
            if inspect.isclass(thing) and not issubclass(thing, Warning):
                for member in sorted({*dir(thing), *getattr(thing, "__dataclass_fields__", ())}):
                    value = getattr(thing, member, None)
                    if not member.startswith("_"):
                        yield f"{title}.{member}" + (
                            re.sub(r"self,? ?", "", signature(value)) if callable(value) else ""
                        )


def test_the_promised_names_and_signatures():
    """A line of this list may gain options, and never lose or change one."""
    assert list(public_names()) == (DATA / "public_names.txt").read_text(encoding="utf-8").splitlines()
