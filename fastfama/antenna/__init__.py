"""Where the ports are: geometry, block fits, eigenmodes and matrix files."""

from .arrangement import CORRELATIONS
from .blocks import Blocks, chi_squared, size_counts
from .geometry import (
    Antenna,
    Source,
    blocks_of,
    checked_source,
    description_of,
    input_files,
    middle_port_modes,
    modes_of,
    ports_scenario,
    wavelengths,
)

__all__ = [
    "CORRELATIONS",
    "Antenna",
    "Blocks",
    "Source",
    "blocks_of",
    "checked_source",
    "chi_squared",
    "description_of",
    "input_files",
    "middle_port_modes",
    "modes_of",
    "ports_scenario",
    "size_counts",
    "wavelengths",
]
