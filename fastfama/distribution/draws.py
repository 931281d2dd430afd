"""Random SIRs, by inverse transform sampling from the logit table."""

from typing import Any

import numpy as np

from fastfama_kernels.compiler.jit import Floats

from .._support import checks
from .logit_table import BULK_LOGIT, PANELS, LogitTable

MAX_DRAWS = 10**9


def uniforms(size: Any, random_state: Any) -> Floats:
    """They are SciPy's own, so that a seed means what it does there."""
    from scipy.stats import uniform

    shape = () if size is None else tuple(checks.whole("size", n, 0, MAX_DRAWS) for n in checks.listed(size))
    checks.number("the product of size", np.prod(shape, dtype=float), 0, MAX_DRAWS)
    try:
        return np.asarray(uniform.rvs(size=shape, random_state=random_state))
    except ValueError:
        raise ValueError(
            "random_state must be None, a whole number from 0 to 2³² − 1, a Generator or a RandomState, "
            f"not {checks.shown(random_state)}"
        ) from None


def inverse_cdf_grid(table: LogitTable) -> Floats:
    """Rising logits, and their log SIRs, over the bulk of the distribution."""
    ends = table.breakpoint_logits
    panels = np.flatnonzero((ends[1:] > -BULK_LOGIT) & (ends[:-1] < BULK_LOGIT))
    return table.polyline([PANELS[panel] for panel in panels])[::-1]
