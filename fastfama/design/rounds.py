"""What the searches share: the method, and the outages while searching."""

from typing import Any

import numpy as np

from fastfama_kernels.compiler.jit import Floats

from ..rounds.accumulation import at_unit_scale
from ..rounds.methods import Method, as_method
from ..rounds.methods.combining import require_auto, run_scheme
from ..rounds.methods.law import as_law
from ..rounds.scheme import Scheme


def method_for(method: str | Method, scheme: Scheme) -> Method:
    """Checked before a search starts, since the search itself may run on ``auto``."""
    return as_method(method) if scheme.blocklength is None else require_auto(as_method(method))


def bare_outages(sir: Any, thresholds: Floats, rounds: int, method: Method, scheme: Scheme) -> Floats:
    """The outages of ``accumulate`` without their errors, which cost far more if the law is sampled."""
    sir, scale = at_unit_scale(sir, scheme)
    return np.clip(run_scheme(method, as_law(sir), thresholds / scale, rounds, scheme)[0], 0, 1)
