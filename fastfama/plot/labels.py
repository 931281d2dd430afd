"""What axes and legends call things, in the field's words, and how Matplotlib or TeX must be given those words.

Symbols are TeX, between dollar signs, and all else stays text.
"""

import math
import re
import textwrap
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from matplotlib import mathtext, rcParams

from ..parameters import PARAMETERS, list_text

_OTHER_RECEIVERS = {"br-as": "BR-AS", "fpa": "FPA"}
_MODELS = _OTHER_RECEIVERS | {
    "fas": "FAS",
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
    "energy": "Mean energy (rounds at 0 dB)",
    "energy_efficiency": "Energy efficiency (bit/J)",
    "waiting": "Mean wait (rounds)",
    "max_arrival_rate": "Stability limit (packets/round)",
    "sir_db": "SIR (dB)",
    "cdf": "CDF",
    "pdf": "PDF (1/dB)",
}
_LONGEST_LINE = 40  # letters of an antenna's name
_ANTENNAS = (  # an antenna's repr, and the words for its parts, the most telling first
    (r"Antenna\.linear\(ports=(\d+), aperture=(.*), correlation='(\w+)'\)", "ports aperture correlation"),
    (r"Antenna\.planar\(ports=\((.*)\), aperture=\((.*)\), correlation='(\w+)'\)", "grid sides correlation"),
    (r"Antenna\.from_positions\(<(\d+) (points)>, correlation='(\w+)'\)", "ports kind correlation"),
    (r"Antenna\.from_correlation\(<(\d+)×\d+ (matrix)>\)", "ports kind"),
    (r"Blocks\(sizes=\((.*?),?\), mu=(.*)\)", "sizes mu"),
)
_MARKUP = re.compile(r"(\\\$|\$.+?\$)")  # an escaped dollar sign, or mathematics
_FOR_MATPLOTLIB = str.maketrans({"$": r"\$"})
_TEX_NAMES = {"\\": "backslash", "^": "asciicircum", "~": "asciitilde", "<": "less", ">": "greater", "|": "bar"}
_FOR_TEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "#$%&_{}"} | {sign: f"\\text{name}{{}}" for sign, name in _TEX_NAMES.items()}
)


def receiver_of(model: str) -> str:
    return model if model in _OTHER_RECEIVERS else "fas"


def axis_label(name: str, ratio: str = "SIR", units: Mapping[str, str] = {}) -> str:
    """``units`` are those that the data record, which serve for a user's own variables."""
    declared = PARAMETERS[name].label if name in PARAMETERS else _AXES.get(name)
    own = name.replace("_", " ").capitalize() + (f" ({units[name]})" if name in units else "")
    return declared.replace("SIR", ratio) if declared else users_label(own)


def _number(value: float, form: str = "g") -> str:
    """In TeX, with a power of ten where Python would write an e."""
    factor, _, power = format(value, form).replace("inf", r"\infty").partition("e")
    if not power:
        return factor
    return ("" if float(factor) == 1 else rf"{float(factor):g} \times ") + f"10^{{{int(power)}}}"


def _antenna_part(name: str, text: str) -> str:
    if name in ("grid", "sides"):
        sides = [_number(float(side), ".4g") + r"\lambda" * (name == "sides") for side in text.split(",")]
        return "$" + r" \times ".join(sides) + "$"
    if name in ("sizes", "place"):
        return f"{'blocks' if name == 'sizes' else 'no.'} {text.replace(', ', '+')}"
    return legend_word(name, text if name in ("kind", "correlation") else float(text))


def _antenna_words(name: str) -> list[str]:
    for pattern, parts in _ANTENNAS:
        if found := re.fullmatch(pattern + r"(?: #(\d+))?", name):
            return list(map(_antenna_part, [*parts.split(), "place"], filter(None, found.groups())))
    return []


def _antenna_word(name: str, among: Collection[Any]) -> str:
    """Its size, and as much more as tells it from the others. A name that the user gave stays."""
    words = _antenna_words(name)
    others = [_antenna_words(str(other)) for other in among if other != name]
    count = 1 + sum(any(other[:n] == words[:n] for other in others) for n in range(1, len(words)))
    return ", ".join(words[:count]) or Verbatim(textwrap.fill(name, _LONGEST_LINE))


def legend_word(name: str, value: Any, among: Collection[Any] = (), unit: str = "") -> str:
    """One value of a parameter, in as few words as tell it from the other values, ``among``."""
    if name in ("model", "receiver"):
        is_only_fas = all(other in (value, *_OTHER_RECEIVERS) for other in among)
        return "FAS" if value == "full" and is_only_fas else _MODELS.get(value) or Verbatim(f"FAS, {value}")
    if name == "method":
        return "LST" if value == "gwr" else Verbatim(str(value).replace("GWR(", "LST ("))
    if name == "antenna":
        return _antenna_word(str(value), among)
    if not (declared := PARAMETERS.get(name)):
        shown = f"{value:g}" if isinstance(value, float) else value
        return Verbatim(value if isinstance(value, str) else f"{name.replace('_', ' ')} {shown} {unit}".strip())
    if value is None or value == "nan":  # ``xarray.concat`` makes that of a default beside a list
        return declared.absent
    if declared.kind == "list":  # the list itself, or the name that the user gave it
        text = list_text(value) if isinstance(value, tuple) else value
        return declared.symbol.format(text) if re.fullmatch(r"\[[-+\de., ]*\]", text) else Verbatim(text)
    if isinstance(value, str):
        return declared.words.get(value) or Verbatim(declared.symbol.format(value))
    # An aperture that came from a length and a carrier has more digits than anyone wants to read.
    is_rounded = name == "aperture" and not any(0 < abs(other - value) < 0.02 * value for other in among)
    form = ".3e" if name == "target_outage" and value < 0.01 else ".3g" if is_rounded else "g"
    return declared.symbol.format(_number(value, form)).removesuffix(" dB" if value == math.inf else "")


class Verbatim(str):
    """A name from the user's data. Not even its dollar signs are markup."""


def markup(words: Sequence[str]) -> str:
    """The words with commas between them, escaped for TeX if that is in use and can set them."""
    escapes = _FOR_TEX if rcParams["text.usetex"] and "".join(words).isascii() else _FOR_MATPLOTLIB
    split = ([word] if isinstance(word, Verbatim) else _MARKUP.split(word) for word in words)
    return ", ".join("".join(s if at % 2 else s.translate(escapes) for at, s in enumerate(parts)) for parts in split)


def keep_unicode_from_tex(texts: Iterable[Any]) -> None:
    """LaTeX stops at most letters outside ASCII, so Matplotlib itself sets a text that has one."""
    for text in texts:
        text.set_usetex(text.get_usetex() and text.get_text().isascii())


def users_label(label: object) -> str:
    """It may hold mathematics. If Matplotlib cannot read that, it is shown as it was typed."""
    text = "" if label is None else str(label)
    try:
        if "$" in text and not rcParams["text.usetex"]:
            mathtext.MathTextParser("path").parse(markup([text]).replace("\n", " "))
    except ValueError:
        return Verbatim(text)
    return text
