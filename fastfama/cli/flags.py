"""The flags that describe a scenario. Each is written once, and a command takes those that it needs."""

import inspect
from collections.abc import Callable, Iterable
from typing import Annotated, Any

import typer

from .._paper import PAPER
from ..sweeps.settings import ANTENNA_KEYS, names_a_file

Command = Callable[..., None]

SCENARIO = {
    "ports": "Ports, K; 8x8 for a grid.",
    "aperture": "Length in wavelengths; 2x2 for a grid.",
    "length_cm": "Length in centimetres, with --carrier-ghz, in place of --aperture.",
    "carrier_ghz": "Carrier frequency.",
    "correlation": "jakes, clarke, or a .npy, .mat or text file with the matrix.",
    "variable": "Which array of a .mat or .npz file is the matrix.",
    "sizes": "Block sizes, with --mu, in place of an antenna.",
    "fit": "Block fit: equal or eigenvalues.",
    "cutoff": "Block fit: one block for each eigenvalue above this.",
    "mu": "The blocks' μ (not μ²).",
    "users": "Users, U.",
    "activity": "The probability that another user is active in a round.",
    "rounds": "The most rounds for a packet, C.",
    "threshold_db": "SIR threshold: 3, or -5,0,3, or -5:0.5:15.",
}
ANALYSIS = {
    "model": "marcum, step, br-as, fpa, block or full.",
    "method": "auto (the default), gwr or convolution.",
    "model_nodes": "marcum and step: Laguerre nodes.",
    "block_rtol": "block: relative error of the CDF.",
    "samples": "full: draws of the wanted link.",
    "rng": "full: the seed.",
    "rtol": "auto: relative error.",
    "order": "gwr: the odd order M.",
    "nodes": "gwr: Laguerre nodes.",
    "digits": "gwr: digits of the rho stage.",
    "sampling": "gwr: common or per-k.",
    "rho": "gwr: mpmath or compiled.",
    "bins": "convolution: bins.",
}
_OWNERS = {
    "model_nodes": ("nodes", "marcum", "step"),
    "block_rtol": ("rtol", "block"),
    "rtol": ("rtol", "auto"),
    "bins": ("bins", "convolution"),
    **{flag: (flag, "full") for flag in ("samples", "rng")},
    **{flag: (flag, "gwr") for flag in ("order", "nodes", "digits", "sampling", "rho")},
}


def takes(*tables: dict[str, str]) -> Callable[[Command], Command]:
    """Show Typer some flags in place of a command's ``**flags``."""

    def decorate(command: Command) -> Command:
        own = [p for p in inspect.signature(command).parameters.values() if p.kind != p.VAR_KEYWORD]
        for table in tables:
            for name, text in table.items():
                panel = "Scenario" if table is SCENARIO else "Models and methods"
                kind = Annotated[str | None, typer.Option(help=text, metavar="", rich_help_panel=panel)]
                own.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind))
        command.__signature__ = inspect.Signature(own)  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in own}
        return command

    return decorate


def given(flags: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value is not None}


def paper_defaults(flags: dict[str, Any]) -> dict[str, Any]:
    """The paper's set-up, with no antenna if the flags bring a matrix or blocks."""
    base = {key: value for key, value in PAPER.items() if key not in ANTENNA_KEYS}
    if "sizes" in flags or names_a_file(flags.get("correlation")):
        return base
    return dict(PAPER) if "aperture" not in flags else base | {"ports": PAPER["ports"]}


def _names(choice: Any) -> Iterable[str]:
    return str(choice).lower().replace("'", " ").replace(",", " ").split()


def laid_over(base: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    """Settings with the keys of a job file, where each flag replaces what ``base`` says."""
    settings = base | {name: value for name, value in flags.items() if name not in _OWNERS}
    if "aperture" in flags or "length_cm" in flags:
        for key in {"length_cm", "carrier_ghz"} - flags.keys() if "aperture" in flags else {"aperture"}:
            settings.pop(key, None)
    chosen = {*_names(settings.get("model")), *_names(settings.get("method", "auto"))}
    for flag in [flag for flag in flags if flag in _OWNERS]:
        option, *owners = _OWNERS[flag]
        if not chosen.intersection(owners):
            raise ValueError(f"--{flag.replace('_', '-')} is an option of {' and '.join(owners)}, which is not chosen")
        for owner in chosen.intersection(owners):
            others = {key: value for key, value in settings.get(owner, {}).items() if key.lower() != option}
            settings[owner] = others | {option: flags[flag]}
    return settings
