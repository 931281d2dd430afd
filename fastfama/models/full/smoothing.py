"""The Gamma distribution that turns a histogram of log SINR into a smooth CDF, and the variants of a histogram.

With no line of sight, the SINR is proportional to the squared length of the desired link's Gaussian vector, a Gamma
variable that is independent of the vector's direction. The histograms leave that factor out, and smoothing them with
its distribution puts it back exactly. With a line of sight there is no such factor. The histograms are then smoothed
with a narrow Gamma distribution, after a deconvolution that undoes it.

``python -m bench.full smoothing`` checks the constants here, on histograms that have no sampling error.
"""

import math
from dataclasses import dataclass

import numpy as np

from fastfama_kernels.compiler.jit import Floats

from ...distribution.sampled import BLURRED, CENSORED, GROUPS, LEAVE_ONE_OUT, WHOLE
from ...link import Link

# The widths of bins, in standard deviations of the Gamma variable's logarithm.
COARSE_STEP = 0.3  # the trapezoid rule's ripple is below 1e-16, if the histogram's own density is smooth
_FINE_STEP = 0.02
_CONTINUOUS_FROM, SMOOTH_FROM = (
    3,
    6,
)  # modes. With one, the density may be a spike; with two it jumps; then it has corners
# With a line of sight, the Gamma variable has 1/(30 + 6·ports) of the variance of one port's desired power.
_NARROWER, _NARROWER_PER_PORT = 30, 6
_MOST_PORTS = 200  # with more, no sample reaches the steep part of the tail, and the bins would only be emptier
_DECONVOLUTIONS = 4  # passes, which leave a bias of about 1e-3 at an outage of 1e-12
_GAMMA_WIDTHS = 9  # standard deviations on either side, beyond which the Gamma density is below 1e-11


@dataclass(frozen=True)
class Smoother:
    """The Gamma variable by which the histograms of one link are smoothed, and the width of their bins."""

    shape: float
    """The shape of the Gamma variable, whose mean is 1."""
    is_exact: bool
    """Whether the Gamma variable is the very factor that the histograms leave out, so that smoothing has no bias."""
    modes: int
    """The number of the antenna's modes. More give a smoother density, and wider bins. 1 assumes no smoothness."""

    @classmethod
    def of(cls, link: Link, mode_powers: Floats, dimensions: int, modes: int) -> "Smoother":
        """Return the smoother for a link.

        ``dimensions`` counts the complex normals whose squared length the histograms leave out. It is 0 if they leave
        out nothing.
        """
        if dimensions:
            return cls(float(dimensions), True, modes)
        port_shape = link.transmit_antennas * link.rf_chains * (1 + link.rice_k) ** 2 / (1 + 2 * link.rice_k)
        ports = min(mode_powers.sum() ** 2 / (mode_powers**2).sum(), _MOST_PORTS)  # as good as so many independent ones
        return cls(float(port_shape * (_NARROWER + _NARROWER_PER_PORT * ports)), False, SMOOTH_FROM)

    @property
    def step(self) -> float:
        """The width of a bin, in log SINR."""
        step = _FINE_STEP if self.modes < _CONTINUOUS_FROM else COARSE_STEP * min(self.modes / SMOOTH_FROM, 1) ** 2
        return step / math.sqrt(self.shape)

    def dither(self, rng: np.random.Generator, count: int) -> Floats | float:
        """Return random factors for samples of the SINR, if its density may have a spike or a jump, and else 1.

        Rounding those to the middle of their bin would bias their mean. Dithered by up to half a bin, they are
        rounded up or down at random, which leaves only a bias of the second order.
        """
        return np.exp(self.step * rng.uniform(-0.5, 0.5, count)) if self.modes < _CONTINUOUS_FROM else 1.0

    def variants(self, groups: Floats) -> Floats:
        """Return the probability of each bin under each variant up to ``BLURRED``, from a histogram for each group."""
        out = np.tile(groups.sum(axis=0), (BLURRED + 1, 1))
        out[LEAVE_ONE_OUT] = np.maximum(out[WHOLE] - groups, 0.0)
        low, high = well_sampled(groups)
        out[CENSORED] = np.bincount(np.arange(out.shape[1]).clip(low, high), out[WHOLE], out.shape[1])
        out = np.pad(out, ((0, 0), (1, 1)))
        if self.is_exact:
            # With one mode, rounding to bins adds a variance of at most step²/6. This adds three times as much.
            share = (_FINE_STEP / self.step) ** 2 / (4 * self.modes * self.shape)
            out[BLURRED] = np.convolve(out[WHOLE], [share, 1 - 2 * share, share])[1:-1]
        else:  # what the last pass changes is more than what it leaves
            out = np.array([self._deconvolved(row, _DECONVOLUTIONS - (k == BLURRED)) for k, row in enumerate(out)])
        return out / out.sum(axis=1, keepdims=True)

    def _deconvolved(self, histogram: Floats, passes: int) -> Floats:
        """Return the histogram that smoothing turns back into this one, by the method of Richardson and Lucy.

        It keeps the total weight, and leaves an isolated sample as it is.
        """
        half = math.ceil(_GAMMA_WIDTHS / COARSE_STEP)
        v = self.step * np.arange(-half, half + 1)
        density, estimate = np.exp(self.shape * (v - np.expm1(v))), histogram
        for _ in range(passes):
            smoothed = np.convolve(estimate, density)[half:-half]
            ratios = np.divide(histogram, smoothed, out=np.zeros_like(smoothed), where=smoothed > 0)
            estimate = estimate * np.convolve(ratios, density[::-1])[half:-half]
        return estimate


def well_sampled(groups: Floats) -> tuple[int, int]:
    """Return the lowest and the highest bin that half of the groups reach. About twenty samples lie beyond either."""
    filled = groups > 0
    low, from_top = (int(np.sort(side.argmax(axis=1))[GROUPS // 2]) for side in (filled, filled[:, ::-1]))
    return low, max(groups.shape[1] - 1 - from_top, low)
