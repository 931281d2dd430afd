"""The arguments and work arrays that the stages of a block's integral share, and a matrix product over those arrays."""

from typing import NamedTuple, TypeAlias

import numpy as np

from ...compiler.jit import Floats, Ints, Lanes, inlined_helper
from ...compiler.simd import WIDTH, load
from ...compiler.trace import fma
from ...numerics.panel import LEGENDRE, RULE_ROWS, gauss_rule
from .hash_table import Record, empty_record
from .trapezoid import LinkPowers

MOST_COUNTS = WIDTH
"""The greatest number of interferer counts, m, that are integrated on the same nodes."""
ORDINARY, AT_ORIGIN = range(2)
"""The indices of the two Gauss rules: one for most panels, and one for a panel that starts at r = 0."""
WIDEST = 3.0
"""The greatest width of a panel of the inner integral. The densities on it are Gaussians about ½ wide."""
MOST_HARMONICS = 4 * WIDTH
"""The most terms of the Fourier series for Ξ. A series that needs more is slower than the trapezoid rule."""
_MOST_KINDS = 448  # of block size: so many different sizes add up to more ports than an antenna can have
_MOST_STRIPS = 1024  # Ξ needs 500 at most, since it is only summed for γ ≤ 256, and 1 − Ξ is held to fewer
_LEAST_POWER = 1e-323  # a smaller one would underflow anyway, by way of subnormal numbers, which are slow
_MOST_TERMS = 1040  # one for each interferer, and some to round up
RowPair: TypeAlias = tuple[Lanes, Lanes]
"""The sums for two rows, which share each load. More would not fit the registers of AVX2.

If the number of rows is odd, one more is computed and not used.
"""


class BlockLink(NamedTuple):
    """The block model's parameters on one link. Given r and r̃, X = G(shape, χ²r) and Y = G(m·each_shape, χ²r̃).

    ``powers`` has the distributions of r and r̃, which have the same shapes, and the noise in the unit of X and Y.
    """

    powers: LinkPowers
    chi: float
    tolerance: float
    """The relative tolerance for one panel of one block's integral."""
    is_noiseless_rayleigh: bool
    """Whether the link is the paper's: Rayleigh fading, no noise and one transmit antenna. Ξ then has a closed form."""


class CountBatch(NamedTuple):
    """Neighbouring counts of interferers, whose integrals share their nodes. Row i has m = ``first`` + i."""

    first: int
    size: int


class RowRange(NamedTuple):
    """Some neighbouring rows of a ``CountBatch``."""

    low: int
    high: int
    """The row after the last one."""


class GaussPanel(NamedTuple):
    """A panel of the inner integral, which takes a Gauss rule with a node in each lane.

    Its width is ``WIDEST`` over a power of two, and it starts at a multiple of its width. So the same panels come up
    again and again, and what is computed on them can be cached.
    """

    low: float
    width: float


class PanelAxis(NamedTuple):
    """The factors that turn a panel's coordinate into √r, and into the argument of the kernel Ξ."""

    to_amplitude: float
    to_argument: float


class BlockTask(NamedTuple):
    """One call of the outer integral: the rows of a batch that are wanted at the threshold γ, and how to
    compute them.
    """

    block: BlockLink
    gamma: float
    batch: CountBatch
    rows: RowRange
    upper: bool
    """Whether the kernel gives 1 − Ξ, and not Ξ."""
    complement: bool
    """Whether the integral is 1 − I, and not I."""
    depth: float
    """The kernel Ξ may have an absolute error of exp(−depth²)."""
    lowest_w: float
    highest_w: float
    """Amplitudes of the interference, w = √Y, need to be summed only from ``lowest_w`` to this."""
    axis: PanelAxis
    stretch: float
    """The factor that turns √r̃ into the kernel's second argument."""


_BY_ROW, _BY_SIZE, _VECTORS = (MOST_COUNTS + 1, WIDTH), (_MOST_KINDS, MOST_COUNTS), (_MOST_KINDS, MOST_COUNTS, WIDTH)
_SUMS = np.dtype(
    [
        # By row and node, with a spare row for the product:
        ("kernels", np.float64, _BY_ROW),  # Ξ or 1 − Ξ, on one inner panel
        ("weights", np.float64, _BY_ROW),  # of one vector of nodes in √r̃
        ("coefficients", np.float64, (MOST_COUNTS + 1, _MOST_TERMS)),  # of the Bessel or Fourier terms
        # By block size, row and node:
        ("powers", np.float64, _VECTORS),  # Ξᴸ or 1 − Ξᴸ, on one inner panel
        ("parts", np.float64, _VECTORS),  # they add up to the inner integral over the panels so far
        ("terms", np.float64, _VECTORS),  # the outer sum, with every sixteenth node in one lane
        # By block size and row:
        ("inner", np.float64, _BY_SIZE),
        ("allowed", np.float64, _BY_SIZE),  # the inner integral's absolute error, at the present r̃
        ("strictness", np.float64, _BY_SIZE),  # inversely proportional to that
        ("ceiling", np.float64, _BY_SIZE),  # the inner integral is at most this, at any r̃ that is still to come
        ("outer", np.float64, _BY_SIZE),
        ("scale", np.float64, _BY_SIZE),  # the outer integral's tolerance is relative to itself, or to this if larger
        # The rest:
        ("rules", np.float64, (2, RULE_ROWS, WIDTH)),
        ("harmonics", np.float64, (2 * MOST_HARMONICS, WIDTH)),  # cosines and then sines, on one inner panel
        ("strips", np.int64, (_MOST_STRIPS,)),  # where the strips of the present r̃ lie in their cache
        ("lengths", np.int64, (MOST_COUNTS + 1,)),  # how many Bessel terms each row needs
        ("sizes", np.int64, (_MOST_KINDS,)),  # smallest first
        ("least_kernels", np.float64, (_MOST_KINDS,)),  # for each size: a smaller Ξ has a power that is taken as 0
        ("kinds", np.int64),  # how many sizes there are
        ("first_width", np.float64),  # the width at which an inner integral's first panel is tried
        ("narrowest", np.float64),  # the least width of a panel in the last inner integral
        ("steepest", np.float64),  # how far from the start that panel ended
    ],
    align=True,
)


class BlockCaches(NamedTuple):
    """Hash tables of the terms that neighbouring nodes and thresholds have in common.

    The ``tiles`` are valid for one ``BlockTask``, and the other tables for one ``BlockLink``.
    """

    panels: Record
    bessel_terms: Record
    strips: Record
    tiles: Record

    pieces: Record


def empty_sums(sizes: Ints, origin_power: float) -> Record:
    """Return the work arrays for blocks of these sizes.

    The Gauss rule of the panel that starts at r = 0 is for an integrand that goes as √r to the ``origin_power``.
    """
    sums = empty_record(_SUMS)
    sums["sizes"][: sizes.size], sums["kinds"] = sizes, sizes.size
    sums["least_kernels"][: sizes.size] = _LEAST_POWER ** (1 / sizes)
    sums["rules"] = LEGENDRE, gauss_rule(origin_power)
    sums["kernels"], sums["coefficients"] = 0.0, 0.0  # needless rows must not hold subnormals, which are slow
    return sums


@inlined_helper
def add_product(
    pair: RowPair, weights: Floats, top: int, vectors: Floats, start: int, first: int, stop: int
) -> RowPair:
    """Return pair[k] + Σᵢ weights[top + k, i]·vectors[start + i] for k = 0 and 1, with i from ``first`` up to
    ``stop``.
    """
    a, b = pair
    for i in range(first, stop):
        vector, at = load(vectors, (np.uint64(start + i), 0)), np.uint64(i)  # unsigned indices cannot wrap
        a, b = fma(vector, weights[np.uint64(top), at], a), fma(vector, weights[np.uint64(top + 1), at], b)
    return a, b
