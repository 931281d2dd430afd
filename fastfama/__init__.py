from ._version import __version__
from ._warnings import AccuracyWarning, ValidityWarning
from .antenna import Antenna, wavelengths
from .blocks import Blocks
from .distribution import RoundSIR
from .methods import GWR, Auto, Convolution
from .models import ExactBlock, Full, Marcum, Step, round_sir
from .performance import Performance, harq, max_threshold_db
