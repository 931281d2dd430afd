"""TOML job files: reading one, with errors that name the line at fault, and writing one with its defaults filled in."""

import dataclasses
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..._support.files import UNREADABLE, decode, read_bytes, user_path
from ..._version import __version__
from ...parameters import PARAMETERS, REQUIRED, LinkKeywords, names_of
from ..grid import ParameterGrid
from .antennas import antenna_tables, file_keys
from .values import FIT_KEYS, JOB_KEYS, KINDS, KeyFault, known_keys, names, numbers

_LARGEST_FILE = 2**26
_SUBJECT = re.compile("^(unknown|each entry of) ")  # what may stand before the key in an error
_COMMENT = re.compile(r"""^((?:[^#"'\n]|"(?:\\.|[^"\\\n])*"|'[^'\n]*')*)#.*""", re.MULTILINE)
_TEXT_KEYS = ("variable", "correlation", "positions", "name")


class JobFile:
    def __init__(self, path: Path) -> None:
        self.path, text = path, decode(read_bytes(path, "job file", _LARGEST_FILE))
        self._lines = _COMMENT.sub(r"\1", text).split("\n")
        for number, line in enumerate(self._lines, 1):
            if UNREADABLE in line:
                raise ValueError(f"{path}, line {number}: the text is not UTF-8 or UTF-16; save the file as UTF-8")
        try:
            self.settings: dict[str, Any] = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise ValueError(
                f'{path} is not valid TOML: {error}. Text and ranges need plain quotes, as in "0:5:20"'
            ) from None
        with self.blame():
            self.settings = known_keys(self.settings, JOB_KEYS, "the job")

    def _line_of(self, key: str) -> int | None:
        """Return the number of the first line that sets a key, as it was typed or else in any spelling."""
        loose = re.escape(key).replace("\\-", "_").replace("_", "[-_ ]")
        for name, flags in ((re.escape(key), re.NOFLAG), (loose, re.IGNORECASE)):
            pattern = re.compile(rf"""(?:^|[{{,.\[])\s*["']?{name}["']?\s*[=.\]]""", flags)
            for number, line in enumerate(self._lines, 1):
                if pattern.search(line):
                    return number
        return None

    @contextmanager
    def blame(self, overridden: Any = ()) -> Iterator[None]:
        """Put this file's name and the line's number in front of an error about one of its keys.

        An error about a key that a flag has ``overridden`` is left as it is.
        """
        try:
            yield
        except ValueError as error:
            key = error.key if isinstance(error, KeyFault) else _SUBJECT.sub("", str(error)).split(" ")[0]
            if key in overridden:
                raise
            if not self.settings:
                raise ValueError(
                    f"the job file {self.path} is empty, and {error}. "
                    "'fastfama eval --print-job' prints one to start from"
                ) from None
            line = self._line_of(key)
            raise ValueError(f"{self.path}{f', line {line}' if line else ''}: {error}") from None


def _as_toml(key: str, value: Any) -> Any:
    """Convert a flag's text to TOML's own numbers and lists. A range, or a grid's pair, stays as it was typed."""
    if not isinstance(value, str) or key in _TEXT_KEYS or ":" in value:
        return value
    try:
        found = numbers(key, value)
    except ValueError:
        return names(value) if key in PARAMETERS and PARAMETERS[key].kind == "word" else value
    return value if isinstance(found, int) and abs(found) >= 2**63 else found  # TOML's integers end there


def _with_whole_path(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Make the paths in a table absolute, since the job file may be saved anywhere."""
    return table | {key: str((folder / user_path(table[key])).absolute()) for key in file_keys(table)}


def _defaults(settings: dict[str, Any], grid: ParameterGrid) -> dict[str, Any]:
    """Return the default of each key that the job could have set."""
    question = grid.question
    keys = [*names_of(LinkKeywords), *question.takes]
    if "antenna" not in grid.axes:
        keys.append("correlation")
    if "model" in grid.axes and "sizes" not in settings:  # with no model, a fit asks to simulate the blocks
        keys += FIT_KEYS
    declared = (
        PARAMETERS[name] for name in keys if name in PARAMETERS and name not in (*grid.finds, *question.optional)
    )
    found = {it.name: "none" if it.default is None else it.default for it in declared if it.default is not REQUIRED}
    return found | {key: str(value) for key, value in question.settings.items() if key in ("rng", "confidence")}


def _choices(role: str, grid: ParameterGrid) -> dict[str, Any]:
    """Return the keys that describe the job's models or methods, as ``role`` says, with all their options."""

    def options(chosen: Any) -> dict[str, Any]:
        given = {name: value for name, value in dataclasses.asdict(chosen).items() if value is not None}
        return {name: _as_toml(name, str(value)) if name == "rng" else value for name, value in given.items()}

    axis = grid.axes[role]
    kinds = [chosen.name for chosen in axis.values]
    if len(set(kinds)) < len(kinds):
        return {role: [{"name": chosen.name} | options(chosen) for chosen in axis.values]}
    return {role: kinds if axis.swept else kinds[0]} | {it.name: options(it) for it in axis.values if options(it)}


def job_text(settings: dict[str, Any], grid: ParameterGrid, folder: Path) -> str:
    """Return the text of a job file that means the same as these settings. ``grid`` is the grid that they give."""
    import tomli_w

    given = {key: value for key, value in _with_whole_path(settings, folder).items() if key not in KINDS}
    table = {key: _as_toml(key, value) for key, value in (_defaults(settings, grid) | given).items()}
    if "antenna" in settings:
        tables = [_with_whole_path(entry, folder) for entry in antenna_tables(settings)]
        table["antenna"] = tables if isinstance(settings["antenna"], list) else tables[0]
    for role in grid.axes.keys() & {"model", "method"}:
        table |= _choices(role, grid)
    heading = f"# A job for fastfama {__version__}. To run it: fastfama sweep JOB.toml -o result.nc\n\n"
    return heading + tomli_w.dumps({key: table[key] for key in JOB_KEYS if key in table})
