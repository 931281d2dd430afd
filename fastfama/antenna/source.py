"""What the rest of the package may ask of an ``Antenna`` or of ``Blocks``."""

from pathlib import Path
from typing import Any

import numpy as np

from .._support import checks
from ..parameters import PARAMETERS
from .blocks import Blocks
from .geometry import Antenna
from .modes import Modes, eigh, matrix_modes

Source = Antenna | Blocks
"""Whatever a model or a simulation can start from."""


def checked_source(value: Any) -> Source:
    if not isinstance(value, Antenna | Blocks):
        raise ValueError(
            "antenna_or_blocks must be an Antenna or Blocks, such as Antenna.linear(128, 3.5), "
            f"not {checks.shown(value)}"
        )
    return value


def blocks_of(source: Source) -> Blocks:
    return source if isinstance(source, Blocks) else source.blocks()


def modes_of(source: Source) -> Modes:
    """The factor of the correlation matrix that channels are drawn with."""
    if isinstance(source, Blocks):
        return matrix_modes(*eigh(source.correlation_matrix()))
    return source._arrangement.modes()


def middle_port_modes(antenna: Antenna) -> Modes:
    """The same for the middle port of each block, by the default fit."""
    arrangement, sizes = antenna._arrangement, np.array(antenna.blocks().sizes)
    middles = arrangement.order()[sizes.cumsum() - sizes + sizes // 2]
    return matrix_modes(*eigh(arrangement.submatrix(middles)))


def description_of(source: Source) -> dict[str, object]:
    """What identifies the ports, as JSON."""
    if isinstance(source, Blocks):
        return {"kind": "blocks", "sizes": list(source.sizes), "mu": source.mu}
    return source._arrangement.description()


def input_files(source: Source) -> list[Path]:
    """The files that the ports were read from, which no output may replace."""
    file = getattr(source, "_file", None) if isinstance(source, Blocks) else source._arrangement.inputs.get("file")
    return [] if file is None else [Path(file)]


def ports_scenario(source: Source) -> dict[str, Any]:
    """How a result names its antenna: by the keywords of ``sweep``, and by the files that it was read from."""
    if isinstance(source, Antenna) and isinstance(source.aperture, float):
        correlation = description_of(source)["correlation"]
        other = {} if correlation == PARAMETERS["correlation"].default else {"correlation": correlation}
        return {"ports": source.ports, "aperture": source.aperture} | other
    files = tuple(map(str, input_files(source)))
    return {"antenna": repr(source)} | ({"input_files": files} if files else {})
