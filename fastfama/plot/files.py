"""Saving figures, with TrueType fonts in PDF and EPS files. Matplotlib's default is Type 3, which IEEE refuses."""

from pathlib import Path
from typing import Any

from .._support.files import user_path, whole_file

SUFFIXES = (".png", ".pdf", ".svg", ".eps")
_TRUETYPE = {"pdf.fonttype": 42, "ps.fonttype": 42}


def savefig(figure: Any, fname: Any, **options: Any) -> None:
    """It takes the place of a figure's own method, since Matplotlib has only a global setting for the type of font."""
    from matplotlib import rc_context
    from matplotlib.backends.backend_pdf import PdfPages

    # A file of many pages writes its fonts when it closes, and its text is garbled if the type has changed since.
    with rc_context({} if isinstance(fname, PdfPages) else _TRUETYPE):  # type: ignore[arg-type]
        type(figure).savefig(figure, fname, **options)


def save_figure(figure: Any, path: Path, dpi: int = 300) -> None:
    from matplotlib import rc_context

    path = user_path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    with whole_file(path) as partial, rc_context({"svg.fonttype": "none"}):  # text stays text
        savefig(figure, partial, format=path.suffix.lower()[1:], dpi=dpi)
