"""Figures that go straight to a file, with no window and no pyplot."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._support.files import user_path, whole_file
from . import curves
from .layout import PANELS_SIZE, SINGLE_SIZE, new_figure
from .scales import LOWEST_OUTAGE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUFFIXES = (".png", ".pdf", ".svg")


def panels(
    data: Any, x: str | None = None, simulation: Any = None, *, lowest_outage: float = LOWEST_OUTAGE
) -> "Figure":
    """Outage, transmissions and throughput. With one round, every packet is sent once, and that panel is left out."""
    is_one_round = np.all(data.coords.get("rounds") == 1) if hasattr(data, "coords") else False
    metrics = [name for name in curves.METRICS if not (is_one_round and name == "transmissions")]
    contents = curves.contents_of(metrics, data, x, simulation)
    figure = new_figure((2 * SINGLE_SIZE[0], SINGLE_SIZE[1]) if is_one_round else PANELS_SIZE)
    curves.draw_panels(contents, list(figure.subplots(1, len(contents))), lowest_outage)
    return figure


def boundary_figure(data: Any, x: str | None = None) -> "Figure":
    """An answer at a single point may have no threshold to be drawn against, and then picks its own axis."""
    figure = new_figure(SINGLE_SIZE)
    curves.boundary(data, x=x if data[data.attrs["unknown"]].ndim or x in data.coords else None, ax=figure.subplots())
    return figure


def save_figure(figure: "Figure", path: Path, dpi: int = 300) -> None:
    from matplotlib import rc_context

    path = user_path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    with whole_file(path) as partial, rc_context({"svg.fonttype": "none"}):  # text stays text
        figure.savefig(partial, format=path.suffix.lower()[1:], dpi=dpi)
