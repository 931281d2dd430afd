"""Words in a file of positions which show that its numbers are not Cartesian coordinates in wavelengths."""

import re

_WORD_BREAK = re.compile(r"_|(?<=[a-z])(?=[A-Z])")
_OTHER_UNIT = re.compile(
    r"""° | (?<![^\W\d])(?:
        (?:[xyz]?[cmnuµμ]m | (?:centi|milli|micro|nano)?[ -]?met(?:re|er)s?) (?!\W*wave(?!length))
        | (?<![.'’])(?-i:m)(?!\s*=) | (?-i:(?<=\b[xyz]\W)\W*M | (?<=\b[XYZ]\W)\W*M)  # m is also a count, or a suffix
        | microns? | inch(?:es)? | mils? | ft | feet | half\W*wavelengths
        | [xyz]\W+(?:in(?=\W*(?:$|[xyz]\b)) | (?:λ|lambda)\s*/\s*\d+)
        | deg(?:rees?|s)? | rad(?:ians?|s)? | angles? | azimuth\w* | az | bearing | elevation | theta | phi | [θφϕ]
    )(?![^\W\d])""",
    re.IGNORECASE | re.VERBOSE,
)


def spaced(text: str, space: str = " ") -> str:
    """Put spaces between the words of names such as pos_x and posX."""
    return _WORD_BREAK.sub(space, text)


def require_wavelengths(text: str) -> None:
    """Refuse a title, a heading, a comment or a variable's name that has an angle or another unit of length in it."""
    if found := _OTHER_UNIT.search(spaced(text)):
        raise ValueError(
            f"it says {' '.join(found[0].split())!r}, which is an angle or a unit other than wavelengths: "
            "save x, y and z in wavelengths, with no other unit above them or in their name"
        )
