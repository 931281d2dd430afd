"""What axes and legends call things, in the field's words."""

import math
import textwrap
from collections.abc import Iterable
from typing import Any

from ..link import Link
from ..parameters import PARAMETERS

RECEIVERS = {"fas": "FAS", "br-as": "BR-AS", "fpa": "FPA"}
_MODELS = RECEIVERS | {
    "marcum": "FAS (Marcum Q)",
    "step": "FAS (step)",
    "block": "FAS (block)",
    "full": "FAS (full correlation)",
}
_AXES = {
    "outage": "Outage probability",
    "transmissions": "Average transmissions",
    "throughput": "Throughput (bit/s/Hz)",
    "ergodic_rate": "Ergodic rate (bit/s/Hz)",
    "waiting": "Mean wait (rounds)",
    "max_arrival_rate": "Largest stable arrival rate (packets a round)",
}
_WORDS = ("antenna", "model", "method")
_LONGEST_LINE = 40  # letters; an antenna that the user did not name is called by its whole description
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def is_word(name: str) -> bool:
    return name in _WORDS or (name in PARAMETERS and PARAMETERS[name].kind == "word")


def is_whole(name: str) -> bool:
    return name in PARAMETERS and PARAMETERS[name].kind == "whole"


def receiver_of(model: str) -> str:
    return model if model in RECEIVERS else "fas"


def ratio_name(links: Iterable[tuple[Any, Any]]) -> str:
    """SIR, SINR or SNR, for pairs of ``users`` and ``snr_db``. SINR covers a mixture of cases."""
    names = {Link(users=users, snr_db=snr_db).ratio_name for users, snr_db in links}
    return names.pop() if len(names) == 1 else "SINR"


def axis_label(name: str, ratio: str = "SIR") -> str:
    if name in PARAMETERS and PARAMETERS[name].label:
        return PARAMETERS[name].label.replace("SIR", ratio)
    return _AXES.get(name, name.replace("_", " ").capitalize())


def _probability(value: float) -> str:
    digits, _, power = f"{value:.3e}".partition("e")
    factor = "" if float(digits) == 1 else f"{float(digits):g}×"
    return f"{value:g}" if value >= 0.01 else f"{factor}10{str(int(power)).translate(_SUPERSCRIPTS)}"


def legend_word(name: str, value: Any) -> str:
    """One value of a parameter. A model or a method with options is named as it was written."""
    if name in ("model", "receiver"):
        return _MODELS.get(value, f"FAS, {value}")
    if name == "method":
        return "LST" if value == "gwr" else str(value).replace("GWR(", "LST (")
    if name == "antenna":
        return textwrap.fill(str(value), _LONGEST_LINE)
    if name == "target_outage" and value is not None:
        return f"outage ≤ {_probability(value)}"
    if name not in PARAMETERS or value is None:
        absent = PARAMETERS[name].absent if name in PARAMETERS else ""
        shown = f"{value:g}" if isinstance(value, float) else str(value)
        return absent or (shown if isinstance(value, str) else f"{name.replace('_', ' ')} {shown}")
    word = PARAMETERS[name].symbol.format(int(value) if is_whole(name) else value)
    return word.replace("inf dB", "∞") if value == math.inf else word
