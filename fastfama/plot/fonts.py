"""TrueType fonts in PDF and EPS files, where Matplotlib's default is Type 3, which IEEE refuses.

Matplotlib reads the font type from its global settings while it writes a file, and a figure has no setting
of its own. So the figure gets a ``savefig`` that changes them for just that long.
"""

from functools import partial
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TRUETYPE = 42


def _savefig(figure: "Figure", fname: Any, **options: Any) -> None:
    from matplotlib import rc_context
    from matplotlib.backends.backend_pdf import PdfPages

    # A file of many pages writes its fonts when it closes, and its text is garbled if the type has changed since.
    settings: Any = {} if isinstance(fname, PdfPages) else {"pdf.fonttype": _TRUETYPE, "ps.fonttype": _TRUETYPE}
    with rc_context(settings):
        type(figure).savefig(figure, fname, **options)


def use_truetype(figure: "Figure") -> None:
    vars(figure).setdefault("savefig", partial(_savefig, figure))
