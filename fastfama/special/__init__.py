"""Drop-in special functions, on the kernels that the models use."""

from ._inversion import gwr
from ._laguerre import roots_genlaguerre, roots_laguerre
from ._marcum import log_marcump, log_marcumq, marcump, marcumq, ncx2_cdf, ncx2_sf

__all__ = [
    "gwr",
    "log_marcump",
    "log_marcumq",
    "marcump",
    "marcumq",
    "ncx2_cdf",
    "ncx2_sf",
    "roots_genlaguerre",
    "roots_laguerre",
]
