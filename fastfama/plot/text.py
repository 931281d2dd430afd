"""Words as Matplotlib or TeX must be given them, so that symbols are mathematics and all else stays text."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from matplotlib import mathtext, rcParams

_MARKUP = re.compile(r"(\\\$|\$.+?\$)")  # an escaped dollar sign, or mathematics
_FOR_MATPLOTLIB = str.maketrans({"$": r"\$"})
_TEX_NAMES = {"\\": "backslash", "^": "asciicircum", "~": "asciitilde", "<": "less", ">": "greater", "|": "bar"}
_FOR_TEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "#$%&_{}"} | {sign: f"\\text{name}{{}}" for sign, name in _TEX_NAMES.items()}
)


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
