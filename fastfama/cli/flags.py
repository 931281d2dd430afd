"""The flags that describe a job, in panels. Those of a scenario follow from ``parameters.py``."""

import dataclasses
import inspect
from collections.abc import Callable, Iterable
from typing import Annotated, Any

import typer

from ..parameters import PARAMETERS, REQUIRED, Parameter
from ..sweeps.jobs.values import KINDS
from ..sweeps.questions import OPTIONS as QUESTION_OPTIONS
from ..sweeps.questions.base import Flag
from .paper import PAPER

Command = Callable[..., None]

LISTS = (
    "A flag marked LIST takes one value, a list such as 2,4,8, or a range start:step:stop. One marked ONE-LIST takes a "
    "single value that is a list. Whatever is not given is as in the paper, so "
    "the activity is 0.5 here, although it is 1 in Python and in a job file."
)


def _shown(value: Any) -> str:
    if value is REQUIRED:
        return ""
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else "none" if value is None else str(value)


def _declared(parameter: Parameter) -> Flag:
    default = _shown(PAPER.get(parameter.name, parameter.default))
    if parameter.name in PAPER and parameter.default not in (REQUIRED, PAPER[parameter.name]):
        default += f" with flags, but {parameter.default:g} in Python and in a job file"
    return Flag(parameter.help, default, "ONE-LIST" if parameter.kind == "list" else "LIST")


def _of_step(step: str) -> dict[str, Flag]:
    return {name: _declared(parameter) for name, parameter in PARAMETERS.items() if parameter.step == step}


ANALYSIS_OPTIONS: dict[str, tuple[str, tuple[str, ...], str]] = {
    "model_nodes": ("nodes", ("marcum", "step"), "Laguerre nodes."),
    "block_rtol": ("rtol", ("block",), "relative error of the CDF."),
    "samples": ("samples", ("full",), "draws of the desired link; with none, as suits the antenna."),
    "full_rtol": ("rtol", ("full",), "relative standard error of each outage. --samples is then the most to take."),
    "rng": ("rng", ("full",), ""),
    "rtol": ("rtol", ("auto",), "relative error."),
    "order": ("order", ("gwr",), "the odd order M."),
    "nodes": ("nodes", ("gwr",), "Laguerre nodes."),
    "digits": ("digits", ("gwr",), "digits of the rho stage."),
    "sampling": ("sampling", ("gwr",), "common or per-k."),
    "rho": ("rho", ("gwr",), "mpmath or compiled."),
    "bins": ("bins", ("convolution",), "bins."),
}
"""The flags that set an option of a model or a method: its name there, who has it, and its help."""


def _option(name: str, owners: tuple[str, ...], text: str) -> Flag:
    [default] = [field.default for field in dataclasses.fields(KINDS[owners[-1]]) if field.name == name]
    return Flag(f"{' and '.join(owners)}: {text}", _shown(default))


PANELS = {
    "Antenna": _of_step("antenna")
    | {
        "aperture": _declared(PARAMETERS["aperture"])._replace(default="from the length and the carrier"),
        "length_cm": Flag("Length in centimetres, in place of --aperture.", _shown(PAPER["length_cm"]), "LIST"),
        "carrier_ghz": Flag("Carrier frequency, for --length-cm.", _shown(PAPER["carrier_ghz"]), "LIST"),
        "positions": Flag("A file of port positions in wavelengths, a row for each, with --correlation.", takes="FILE"),
        "variable": Flag("Which array or sheet of the file to read.", "the only one that can be"),
        "normalize": Flag("The file holds a covariance: scale it to a unit diagonal.", takes=""),
        "sizes": Flag("Block sizes such as 6,6,4, with --mu, in place of an antenna.", takes="SIZES"),
    },
    "Link": _of_step("link"),
    "Scheme": _of_step("scheme"),
    "Models and methods": {
        "model": Flag("marcum, step, br-as, fpa, block or full.", _shown(PAPER["model"]), "LIST"),
        "method": Flag("auto, gwr or convolution.", "auto", "LIST"),
        **{name: _option(*option) for name, option in ANALYSIS_OPTIONS.items() if name not in QUESTION_OPTIONS},
    },
    "Questions": _of_step("question") | QUESTION_OPTIONS,
    "Simulation": {"receiver": _declared(PARAMETERS["receiver"])},
    "Plot": {
        "plot": Flag("Also draw the results, as .png, .pdf, .svg or .eps.", takes="FILE"),
        "plot_against": Flag("The parameter on the plot's horizontal axis.", "the one swept", "NAME"),
        "plot_panel": Flag("Which results to draw, such as outage.", "those asked for", "NAMES"),
        "plot_size": Flag("The figure's size in inches, such as 3.5x2.6 for a journal's column.", takes="WxH"),
        "plot_ylim": Flag("The first panel's vertical range, such as 1e-6,1.", "that of the data", "LOW,HIGH"),
    },
}
SCENARIO_PANELS = ("Plot", "Antenna", "Link", "Scheme")
ANALYSIS_PANELS = (*SCENARIO_PANELS, "Models and methods", "Questions")
PrintJob = Annotated[bool, typer.Option("--print-job", help="Print this command as a job file, and compute nothing.")]


def _parameter(name: str, flag: Flag, panel: str) -> inspect.Parameter:
    looks: dict[str, Any] = {"help": flag.help, "rich_help_panel": panel, "show_default": flag.default or False}
    kind: Any = Annotated[str | None, typer.Option(metavar=flag.takes, **looks)]
    if not flag.takes:
        kind = Annotated[bool, typer.Option(f"--{name.replace('_', '-')}", **looks)]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None if flag.takes else False, annotation=kind
    )


def takes(panels: Iterable[str]) -> Callable[[Command], Command]:
    """Show Typer some panels of flags in place of a command's ``**flags``."""

    def decorate(command: Command) -> Command:
        own = [p for p in inspect.signature(command).parameters.values() if p.kind != p.VAR_KEYWORD]
        own += [_parameter(name, flag, panel) for panel in panels for name, flag in PANELS[panel].items()]
        command.__signature__ = inspect.Signature(own)  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in own}
        command.__doc__ = f"{command.__doc__}\n\n{LISTS}"
        return command

    return decorate


def given(flags: dict[str, Any]) -> dict[str, Any]:
    """Those of a job. The plot's flags are no part of it."""
    return {
        name: value
        for name, value in flags.items()
        if value is not None and value is not False and name not in PANELS["Plot"]
    }
