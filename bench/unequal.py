"""What unequal powers and ``normalized_doppler`` cost, beside the same calls without them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import fastfama as ff

from . import workloads as w
from .rows import Call, Workloads, fixed, slower

_ROUND_POWERS: dict[str, Any] = {"round_powers_db": [-2, 0, 2, 4]}
_INTERFERER_POWERS: dict[str, Any] = {"interferer_powers_db": np.linspace(3, -9, 7)}
_JAKES, _MARKOV = {"normalized_doppler": 0.0934}, {"fading_correlation": 0.916}  # both are 0.916 one round apart


def _curve(**scheme: Any) -> Callable[[], Call]:
    return fixed(w.analyse, "block", "auto", w.CURVE_DB, **scheme)


def _one_more_call(model: str, rounds: int = 4, **scheme: Any) -> Callable[[], Call]:
    """The distribution is made before the timing, and each call adds up the rounds anew."""
    return lambda: partial(ff.harq, w.paper_sir(model, snr_db=10), threshold_db=2, rounds=rounds, **scheme)


def _simulate(activity: float = 0.5, rounds: int = 4, **keywords: Any) -> ff.Simulation:
    """The highest threshold keeps nearly every packet for all its rounds, whatever the keywords are."""
    call: dict[str, Any] = {"threshold_db": [0, 5, 40], "packets": 2 * w.PACKETS // rounds, "rng": 0, "progress": False}
    return ff.simulate(w.paper_antenna(), users=8, activity=activity, snr_db=10, rounds=rounds, **call, **keywords)


END_TO_END: Workloads = {
    "block with round_powers_db": _curve(**_ROUND_POWERS),
    "one more set of powers, full": _one_more_call("full", **_ROUND_POWERS),
    "simulate with round_powers_db": fixed(_simulate, **_ROUND_POWERS),
    "simulate with interferer_powers_db": fixed(_simulate, **_INTERFERER_POWERS),
    "simulate with normalized_doppler": fixed(_simulate, **_JAKES),
}
LONG: Workloads = {
    "block with round_powers_db, incremental": _curve(combining="incremental", **_ROUND_POWERS),
    "block with equal rounds, incremental": _curve(combining="incremental"),
    "one more set of powers, block": _one_more_call("block", **_ROUND_POWERS),
    **{f"one more call, {model}": _one_more_call(model) for model in ("full", "block")},
    "one more set of powers, full, incremental": _one_more_call("full", combining="incremental", **_ROUND_POWERS),
    "one more call, full, incremental": _one_more_call("full", combining="incremental"),
    "one more set of powers, full, C=8": _one_more_call("full", 8, round_powers_db=np.linspace(-2, 4, 8)),
    "one more call, full, C=8": _one_more_call("full", 8),
    "simulate with equal powers": fixed(_simulate),
    "simulate with fading_correlation": fixed(_simulate, **_MARKOV),
    "simulate with normalized_doppler, all active": fixed(_simulate, 1, **_JAKES),
    "simulate with fading_correlation, all active": fixed(_simulate, 1, **_MARKOV),
    "simulate with normalized_doppler, C=40": fixed(_simulate, rounds=40, **_JAKES),
    "simulate with fading_correlation, C=40": fixed(_simulate, rounds=40, **_MARKOV),
}
ROWS = [
    slower("block with round_powers_db", "block auto", most=2),
    slower("block with round_powers_db, incremental", "block with equal rounds, incremental", most=2),
    *(
        slower(f"one more set of powers, {case}", f"one more call, {case}", most)
        for case, most in {"full": 3, "block": 3, "full, incremental": None, "full, C=8": None}.items()
    ),
    *(
        slower(f"simulate with {name}", "simulate with equal powers", 1.2)
        for name in _ROUND_POWERS | _INTERFERER_POWERS
    ),
    *(
        slower(f"simulate with normalized_doppler{case}", f"simulate with fading_correlation{case}", most)
        for case, most in {"": 1.5, ", all active": 1.2, ", C=40": None}.items()
    ),
]
