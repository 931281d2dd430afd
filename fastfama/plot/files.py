"""Figures that go straight to a file, with no window and no pycurves."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._support.files import whole_file
from . import curves

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUFFIXES = (".png", ".pdf", ".svg")


def new_figure(size: tuple[float, float] = curves.PANELS_SIZE) -> "Figure":
    from matplotlib.figure import Figure

    return Figure(figsize=size, layout="constrained")


def panels(data: Any, x: str | None = None, simulation: Any = None) -> "Figure":
    figure = new_figure()
    curves.performance(data, x=x, simulation=simulation, axes=list(figure.subplots(1, 3)))
    return figure


def save_figure(figure: "Figure", path: Path, dpi: int = 200) -> None:
    from matplotlib import rc_context

    path.parent.mkdir(parents=True, exist_ok=True)
    with whole_file(path) as partial, rc_context({"pdf.fonttype": 42, "svg.fonttype": "none"}):  # text stays text
        figure.savefig(partial, format=path.suffix.lower()[1:], dpi=dpi)
