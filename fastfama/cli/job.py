"""A command's job: its flags, laid over a job file or over the paper's set-up."""

import contextlib
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import typer

from .._support.files import user_path
from .._support.progress import on_terminal
from ..models import MODELS
from ..models.base import lacking_keywords
from ..parameters import PARAMETERS, LinkKeywords, names_of
from ..sweeps.grid import ParameterGrid
from ..sweeps.jobs.antennas import antenna_files, file_keys
from ..sweeps.jobs.file import JobFile, job_text
from ..sweeps.jobs.settings import sweep_arguments
from ..sweeps.jobs.values import ANTENNA_KEYS, as_list, values_of
from ..sweeps.layout import CURVE_AXES
from ..sweeps.questions import question_asked
from .flags import ANALYSIS_OPTIONS
from .paper import PAPER
from .printing import say

_LENGTH = ("length_cm", "carrier_ghz")
_REPLACES = {
    "aperture": _LENGTH,
    "length_cm": ("aperture",),
    "rate": ("threshold_db",),
    "threshold_db": ("rate",),
    "simulate": ("packets",),
    "packets": ("simulate",),
}
"""A flag also takes the place of the keys that say the same thing in another way."""
_BASELINES = ("br-as", "fpa")


def _answered(flags: dict[str, Any]) -> set[str]:
    """The keys that the flags' question finds or has no use for."""
    kind = question_asked(flags | {"model": "", "rounds": ""})
    found = {*kind.finds(flags), *({*CURVE_AXES} - {*kind.takes})}
    return {*found, *(other for key in found for other in _REPLACES.get(key, ()))}


def _default_models(flags: dict[str, Any]) -> list[str]:
    """The paper's, if they take the link. Otherwise block, or else full, with those baselines that take it."""
    changed = [
        name
        for name in names_of(LinkKeywords)
        if name in flags and as_list(values_of(name, flags[name])) != [PARAMETERS[name].default]
    ]
    changed += _answered(flags) & {*names_of(LinkKeywords)}
    able = [name for name, kind in MODELS.items() if not lacking_keywords(kind(), changed)]
    if {*PAPER["model"]} <= {*able}:
        return PAPER["model"]
    return ["block" if "block" in able else "full", *(name for name in _BASELINES if name in able)]


def _paper_defaults(flags: dict[str, Any]) -> dict[str, Any]:
    """The paper's set-up, with no antenna if the flags bring a file or blocks."""
    has_ports = "sizes" in flags or file_keys(flags)
    defaults = PAPER | {"model": _default_models(flags)}
    return {key: value for key, value in defaults.items() if not (has_ports and key in ANTENNA_KEYS)}


def _names(choice: Any) -> Iterable[str]:
    return str(choice).lower().replace("'", " ").replace(",", " ").replace(";", " ").split()


def _laid_over(base: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    """Settings with the keys of a job file, where each flag replaces what ``base`` says."""
    replaced = {key for flag in flags for key in _REPLACES.get(flag, ())} | _answered(flags)
    settings = {key: value for key, value in base.items() if key not in replaced}
    settings |= {name: value for name, value in flags.items() if name not in ANALYSIS_OPTIONS}
    chosen = {*_names(settings.get("model")), *_names(settings.get("method", "auto"))}
    for flag in [flag for flag in flags if flag in ANALYSIS_OPTIONS]:
        field, owners, _ = ANALYSIS_OPTIONS[flag]
        if flag == "rng" and settings.keys() & {"simulate", "packets", "slots"}:
            settings["rng"] = flags[flag]
        elif not chosen.intersection(owners):
            raise ValueError(f"--{flag.replace('_', '-')} is an option of {' and '.join(owners)}, which is not chosen")
        for owner in chosen.intersection(owners):
            others = {key: value for key, value in settings.get(owner, {}).items() if key.lower() != field}
            settings[owner] = others | {field: flags[flag]}
    return settings


@dataclass(frozen=True)
class Job:
    settings: dict[str, Any]
    grid: ParameterGrid
    folder: Path
    """Where the path of an antenna's file starts."""
    inputs: list[Path]
    defaulted: set[str]
    """The keys that the user did not give, and that have the paper's values."""

    @classmethod
    def of(cls, path: Path | None, flags: dict[str, Any], print_job: bool, *, with_models: bool = True) -> "Job":
        """With ``print_job``, the command prints it as a job file, and ends."""
        file = JobFile(user_path(path)) if path else None
        # A flag's path starts here, and not at the job file.
        paths = {key: user_path(flags[key]) for key in file_keys(flags)}
        flags = flags | {key: str(path.absolute()) for key, path in paths.items() if file and path.is_file()}
        base, folder = (file.settings, file.path.parent) if file else (_paper_defaults(flags), Path())
        with file.blame(flags) if file else contextlib.nullcontext():
            settings = _laid_over({key: base[key] for key in base if with_models or key != "model"}, flags)
            grid = ParameterGrid(**sweep_arguments(settings, folder))
        if print_job:
            if hasattr(sys.stdout, "reconfigure"):
                sys.stdout.reconfigure(encoding="utf-8")  # whatever the terminal's encoding, TOML has no other
            print(job_text(settings, grid, folder), end="")
            raise typer.Exit
        inputs = antenna_files(settings, folder) + ([file.path] if file else [])
        return cls(settings, grid, folder, inputs, set() if file else settings.keys() & base.keys() - flags.keys())

    def mention_activity(self) -> None:
        """On a terminal, where a person reads it."""
        if "activity" in self.defaulted and self.grid.values.get("users") != [1] and on_terminal():
            say(f"the activity is {PAPER['activity']}, as in the paper; --activity 1 gives Python's default")
