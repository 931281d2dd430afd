"""How fine the grid of the outer integral must be, and a check afterwards that it was fine enough.

The rule's error is the integrand's spectrum at the frequency of the nodes. The choice rests on the widths of the
integrand's features, with fitted factors, which ``python -m bench.outer_grid`` checks on random links. After each
integral, ``is_resolved`` reads the spectrum just below half that frequency, which is as far as the nodes can show it.
"""

import math

import numpy as np

from ...compiler.jit import helper
from ...compiler.simd import LANE_NUMBERS, WIDTH, load, total
from .hash_table import Record
from .state import BlockTask
from .trapezoid import BEND, EARLY_SQUEEZE, TrapezoidGrid

_LEAST_FINENESS = 1.5  # for the density of √r̃ alone
_LEAST_REFINEMENT = 1.25
_REFINEMENT_FOR_SIZE = 0.7  # times ln L: Ξᴸ has a corner near χ√r̃ = √ln L, which is too slight for the check to see
_REFINEMENT_FOR_PEAK = 0.55  # times √r̃ at the density's peak, where that peak lies among the logarithmic steps
_FIRST_FEATURE = 0.6  # in χ√r̃: below this, Ξ hardly depends on r̃
_FITTED_DIGITS = 34.0  # 5 − ln(tolerance), at the tolerance for which the factors were fitted

_FREQUENCY = 2 * np.pi * (WIDTH // 2 - 1) / WIDTH
_COSINES, _SINES = np.cos(_FREQUENCY * LANE_NUMBERS), np.sin(_FREQUENCY * LANE_NUMBERS)
_MOST_SPECTRUM = 1e-5  # of the integral; the error is then from 4e-12 (an exponential fall) to 1e-26 (a Gaussian one)


@helper
def rounded_up(value: float, per_octave: float) -> float:
    """Round up to one of ``per_octave`` values in each octave, so that neighbouring γ get the same grid."""
    return 2.0 ** (np.ceil(per_octave * math.log2(value)) / per_octave)


@helper
def outer_grid(task: BlockTask, largest: int) -> TrapezoidGrid:
    """Return the first grid to try for blocks of up to ``largest`` ports. Its nodes are ``task.stretch`` times √r̃."""
    powers, gamma, log_size = task.block.powers, task.gamma, math.log(largest)
    spread = task.block.chi**2 * (1.0 + 0.5 * log_size)
    steepness = gamma * spread / (1.0 + gamma + spread)  # the inner integral falls over 1/√steepness in √r̃
    fineness = _LEAST_FINENESS * math.sqrt(1.0 + steepness)
    digits = (5.0 - math.log(task.block.tolerance)) / _FITTED_DIGITS
    refinement = max(_LEAST_REFINEMENT, _REFINEMENT_FOR_SIZE * log_size) * digits

    most = task.batch.first + task.rows.high - 1
    peak = math.sqrt(7.0 + powers.shape + powers.los + most * (powers.each_shape + powers.each_los))
    if fineness > 2.0 * peak:  # so steep a fall lies near 0, where logarithmic steps resolve it with fewer nodes
        fineness, refinement = _LEAST_FINENESS, max(refinement, _REFINEMENT_FOR_PEAK * peak)
    fineness = rounded_up(fineness / refinement / task.stretch, 2.0)

    feature = _FIRST_FEATURE * (1.0 if powers.shape % 1.0 else math.sqrt(1.0 + 1.0 / gamma))
    feature = rounded_up(feature * task.stretch / task.block.chi, 1.0)
    return TrapezoidGrid(fineness, min(math.log(fineness * feature / BEND), EARLY_SQUEEZE), rounded_up(refinement, 8.0))


@helper
def is_resolved(task: BlockTask, sums: Record) -> bool:
    """Return whether the grid that gave ``sums.terms`` was fine enough, for every block size and row."""
    for k in range(sums.kinds):
        for row in range(task.rows.low, task.rows.high):
            terms = load(sums.terms, (k, row, 0)) / max(sums.outer[k, row], sums.scale[k, row])
            if total(terms * load(_COSINES, 0)) ** 2 + total(terms * load(_SINES, 0)) ** 2 > _MOST_SPECTRUM**2:
                return False
    return True
