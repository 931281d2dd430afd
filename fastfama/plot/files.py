"""Figures that go straight to a file, with no window and no pyplot."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._support.files import whole_file
from . import curves
from .layout import SINGLE_SIZE, new_figure
from .panel import LOWEST_OUTAGE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUFFIXES = (".png", ".pdf", ".svg")


def panels(
    data: Any, x: str | None = None, simulation: Any = None, *, lowest_outage: float = LOWEST_OUTAGE
) -> "Figure":
    contents, figure = curves.contents_of(curves.METRICS, data, x, simulation), new_figure()
    curves.draw_panels(contents, list(figure.subplots(1, len(contents))), lowest_outage)
    return figure


def boundary_figure(data: Any, x: str | None = None) -> "Figure":
    figure = new_figure(SINGLE_SIZE)
    curves.boundary(data, x=x, ax=figure.subplots())
    return figure


def save_figure(figure: "Figure", path: Path, dpi: int = 300) -> None:
    from matplotlib import rc_context

    path = Path(path).expanduser()
    path.parent.mkdir(parents=True, exist_ok=True)
    with whole_file(path) as partial, rc_context({"svg.fonttype": "none"}):  # text stays text
        figure.savefig(partial, format=path.suffix.lower()[1:], dpi=dpi)
