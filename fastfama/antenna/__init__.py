"""Where the ports are: geometry, block fits, eigenmodes and matrix files."""

from .blocks import Blocks, chi_squared, size_counts
from .geometry import CORRELATIONS, Antenna, wavelengths
from .source import Source, blocks_of, checked_source, description_of, middle_port_modes, modes_of

__all__ = [
    "CORRELATIONS",
    "Antenna",
    "Blocks",
    "Source",
    "blocks_of",
    "checked_source",
    "chi_squared",
    "description_of",
    "middle_port_modes",
    "modes_of",
    "size_counts",
    "wavelengths",
]
