"""The distribution of one round's SIR as a user sees it: checked input, SciPy's methods, and warnings."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastfama_kernels.compiler.jit import Floats

from .._support import checks
from .._support.warnings import AccuracyWarning, warn
from ..parameters import check
from .expectation import VISIBLE_ERROR, checked_function, expectation
from .family import Mixture
from .logit_table import LogitTable, quantiles
from .lower_tail import SMALLEST_CDF, SMALLEST_X, LowerTailFit
from .sampled import tail_doubts, unresolved_warning
from .transform import laplace_transform, mean_bit_error_rate

MAX_DRAWS = 10**9
_RARE_DRAWS = 0.01  # a smaller share of the draws in either tail may be unresolved with no warning


class SIRDistribution:
    """The methods of a distribution of one round's SIR, which are those of SciPy's frozen distributions.

    A subclass gives ``_mixture``, from which they are all computed, and says how it is printed and pickled. With
    ``@public`` it takes these methods as its own.
    """

    _mixture: Mixture

    def _scenario(self) -> dict[str, Any]:
        """Return the keywords that describe this distribution in a result's table and in a figure's labels."""
        return {}

    def cdf(self, x: ArrayLike) -> Any:
        """The distribution function, P(SIR ≤ x): the outage of one round.

        Parameters
        ----------
        x : float or array
            SIRs, on a linear scale.

        Returns
        -------
        float or ndarray
            Shaped like ``x``.

        Examples
        --------
        >>> import fastfama as ff
        >>> sir = ff.round_sir(ff.Antenna.linear(128, 3.5), users=2, model="fpa")
        >>> sir.cdf([1, 3])
        array([0.5 , 0.75])
        """
        points = _checked_points(x)
        _warn_if_unresolved(self._mixture, "cdf", tail_doubts(self._mixture, points.ravel(), upper=False))
        return self._tail(points, upper=False)[()]

    def sf(self, x: ArrayLike) -> Any:
        """The survival function, P(SIR > x). It keeps its relative accuracy where it is small.

        Parameters
        ----------
        x : float or array
            SIRs, on a linear scale.

        Returns
        -------
        float or ndarray
            Shaped like ``x``.

        Examples
        --------
        >>> import fastfama as ff
        >>> sir = ff.round_sir(ff.Antenna.linear(128, 3.5), users=2, model="fpa")
        >>> sir.sf([3, 1e30])
        array([2.5e-01, 1.0e-30])
        """
        points = _checked_points(x)
        _warn_if_unresolved(self._mixture, "sf", tail_doubts(self._mixture, points.ravel(), upper=True))
        return self._tail(points, upper=True)[()]

    def logcdf(self, x: ArrayLike) -> Any:
        """The natural logarithm of ``cdf``. It keeps its digits near 0, and where the CDF itself underflows.

        Parameters
        ----------
        x : float or array
            SIRs, on a linear scale.

        Returns
        -------
        float or ndarray
            Shaped like ``x``.

        Examples
        --------
        >>> import fastfama as ff
        >>> sir = ff.round_sir(ff.Antenna.linear(128, 3.5), users=2, model="fpa")
        >>> sir.logcdf([1e-300, 1]).round(3)
        array([-690.776,   -0.693])
        """
        points = _checked_points(x)
        below = self._tail(points, upper=False)
        is_high, is_low = below > 0.5, (points > 0) & _is_extrapolated(points, below)
        with np.errstate(divide="ignore"):
            out = np.array(np.log(below))
        out[is_high] = np.log1p(-self._tail(points[is_high], upper=True))
        doubts = tail_doubts(self._mixture, points.ravel(), is_high.ravel())
        _warn_if_unresolved(self._mixture, "logcdf", doubts)
        if is_low.any() and self._lower_tail:
            logs, errors = self._lower_tail.log_cdf(points[is_low])
            out[is_low] = logs + math.log(self._table.finite_mass)
            if (error := (errors / abs(logs)).max()) > VISIBLE_ERROR and not doubts.any():
                message = f"logcdf is extrapolated below a CDF of 1e-250, and may be off by {error:.0e} of itself"
                warn(message, AccuracyWarning)
        return out[()]

    def pdf(self, x: ArrayLike) -> Any:
        """The density of the SIR. It is the slope of the model's CDF, and good to about 1e-8 of itself.

        Parameters
        ----------
        x : float or array
            SIRs, on a linear scale.

        Returns
        -------
        float or ndarray
            Shaped like ``x``.

        Examples
        --------
        >>> import fastfama as ff
        >>> sir = ff.round_sir(ff.Antenna.linear(128, 3.5), users=2, model="fpa")
        >>> sir.pdf([0, 1])
        array([1.  , 0.25])
        """
        points, table = _checked_points(x), self._table
        _warn_if_unresolved(self._mixture, "pdf", tail_doubts(table.mixture, points.ravel()))
        out = np.zeros(points.shape)
        if table.finite_mass:
            inside = (points > 0) & (points < math.inf)
            out[inside] = table.density(np.log(points[inside])) / points[inside]
            is_low = (points >= 0) & (points < math.inf) & _is_extrapolated(points, out * np.where(inside, points, 0))
            if is_low.any() and self._lower_tail:
                is_low &= points < self._lower_tail.anchor
                out[is_low] = self._lower_tail.density(points[is_low])
        return (table.finite_mass * out)[()]

    def ppf(self, q: ArrayLike) -> Any:
        """The quantile function: the SIR whose CDF is q.

        Parameters
        ----------
        q : float or array
            Probabilities, from 0 to 1.

        Returns
        -------
        float or ndarray
            SIRs on a linear scale, shaped like ``q``.

        Examples
        --------
        >>> import fastfama as ff
        >>> sir = ff.round_sir(ff.Antenna.linear(128, 3.5), users=2, model="fpa")
        >>> sir.ppf([0.5, 0.75])
        array([1., 3.])
        """
        return self._quantiles("ppf", q, upper=False)

    def isf(self, q: ArrayLike) -> Any:
        """The inverse of ``sf``: the SIR that is exceeded with the probability q.

        Parameters
        ----------
        q : float or array
            Probabilities, from 0 to 1.

        Returns
        -------
        float or ndarray
            SIRs on a linear scale, shaped like ``q``.

        Examples
        --------
        >>> import fastfama as ff
        >>> sir = ff.round_sir(ff.Antenna.linear(128, 3.5), users=2, model="fpa")
        >>> sir.isf([0.5, 0.01])
        array([ 1., 99.])
        """
        return self._quantiles("isf", q, upper=True)

    def median(self) -> Any:
        """The SIR that half of the rounds exceed.

        Returns
        -------
        float
            On a linear scale.

        Examples
        --------
        >>> import fastfama as ff
        >>> sir = ff.round_sir(ff.Antenna.linear(128, 3.5), users=2, model="fpa")
        >>> print(sir.median().round(6))
        1.0
        """
        return self._quantiles("median", 0.5, upper=False)

    def rvs(self, size: Any = None, random_state: Any = None) -> Any:
        """Random SIRs, whose CDF is right to about 1e-6.

        Parameters
        ----------
        size : int or tuple of int, default None
            The shape of the array. None gives one number.
        random_state : int, Generator or RandomState, default None
            The seed, as in SciPy. None is NumPy's global state.

        Returns
        -------
        float or ndarray
            On a linear scale.

        Examples
        --------
        >>> import fastfama as ff
        >>> sir = ff.round_sir(ff.Antenna.linear(128, 3.5), users=2, model="fpa")
        >>> sir.rvs(3, random_state=1).round(2)
        array([0.72, 2.58, 0.  ])
        """
        levels = _uniforms(size, random_state)
        if self._mixture.family.sample and self._table.finite_mass:
            ends = self._table.inverse_cdf(self._table.finite_mass * np.array([_RARE_DRAWS, 1 - _RARE_DRAWS]))
            _warn_if_unresolved(self._mixture, "rvs", tail_doubts(self._table.mixture, ends, [False, True]).max())
        return self._table.inverse_cdf(levels)[()]

    def mean(self) -> Any:
        """E[SIR]. With no noise it is often infinite, as it is whenever one Rayleigh interferer can be alone.

        Returns
        -------
        float
            On a linear scale.

        Examples
        --------
        >>> import fastfama as ff
        >>> sir = ff.round_sir(ff.Antenna.linear(128, 3.5), users=4, model="fpa")
        >>> print(sir.mean().round(6))
        0.5
        """
        return self._expect("mean", float)

    def expect(
        self,
        func: Callable[[float], float] | None = None,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
        **kwds: Any,
    ) -> Any:
        """The mean of a function of the SIR, as SciPy's distributions give it.

        Parameters
        ----------
        func : callable, default None
            It takes one SIR on a linear scale, and returns one number. None is the SIR itself.
        lb : float, default None
            The lowest SIR that counts. None is 0.
        ub : float, default None
            The highest SIR that counts. None is infinity.
        conditional : bool, default False
            Whether to divide by the probability that the SIR lies from ``lb`` to ``ub``.
        **kwds
            ``epsabs``, ``epsrel``, ``limit`` and ``points``, for SciPy's ``quad``.

        Returns
        -------
        float
            It is infinite if the integral diverges. It draws an ``AccuracyWarning`` if it may miss the tolerance that
            was given, or else a relative error of 1e-6.

        Examples
        --------
        >>> import fastfama as ff
        >>> sir = ff.round_sir(ff.Antenna.linear(128, 3.5), users=2, model="fpa")
        >>> print(sir.expect(lambda x: x / (1 + x)).round(6))
        0.5
        """
        low = 0.0 if lb is None else checks.number("lb", lb, -math.inf, math.inf)
        high = math.inf if ub is None else checks.number("ub", ub, -math.inf if lb is None else low, math.inf)
        value = self._expect("expect", float if func is None else checked_function(func), low, high, **kwds)
        if not conditional:
            return value
        if not (chance := expectation(self._mixture, self._table, lambda x: 1.0, low, high).value):
            raise ValueError(
                f"conditional needs a range that the SIR can lie in, and lb={low:g} to ub={high:g} is none"
            )
        return value / chance

    def ergodic_rate(self) -> Any:
        """E[log₂(1 + SIR)].

        Returns
        -------
        float
            In bit/s/Hz. It is infinite if the SIR can be.

        Examples
        --------
        >>> import fastfama as ff
        >>> sir = ff.round_sir(ff.Antenna.linear(128, 3.5), users=2, model="fpa")
        >>> print(sir.ergodic_rate().round(4))
        1.4427
        """
        return self._expect("ergodic_rate", math.log1p) / math.log(2)

    def bit_error_rate(self, modulation: str) -> Any:
        """The exact bit error rate of uncoded, Gray-coded symbols, averaged over one round's SINR.

        The SINR is that of a symbol, not of a bit, and the interference is taken to be Gaussian.

        Parameters
        ----------

        Returns
        -------
        float
            From a sampled model, it draws an ``AccuracyWarning`` if it rests on too few samples.

        Examples
        --------
        >>> import fastfama as ff
        >>> sir = ff.round_sir(ff.Antenna.linear(1, 0), users=1, snr_db=10, model="fpa")
        >>> print(sir.bit_error_rate("bpsk").round(5))
        0.02327
        """
        value, warning = mean_bit_error_rate(self._mixture, check("modulation", modulation))
        if warning:
            warn(warning, AccuracyWarning)
        return np.float64(value)

    def lst(self, s: ArrayLike) -> Any:
        """The Laplace–Stieltjes transform, E[exp(−s·SIR)].

        Parameters
        ----------
        s : float or array
            From 0 to infinity.

        Returns
        -------
        float or ndarray
            Shaped like ``s``.

        Examples
        --------
        >>> import fastfama as ff
        >>> sir = ff.round_sir(ff.Antenna.linear(128, 3.5), users=2, model="fpa")
        >>> sir.lst([0, 1]).round(4)
        array([1.    , 0.4037])
        """
        points = checks.numbers_in("s", s, 0, math.inf)
        found = np.reshape([laplace_transform(self._mixture, point) for point in points.ravel().tolist()], (-1, 2))
        _warn_if_unresolved(self._mixture, "lst", found[:, 1])
        return found[:, 0].reshape(points.shape)[()]

    @cached_property
    def _table(self) -> LogitTable:
        return LogitTable(self._mixture)

    @cached_property
    def _lower_tail(self) -> LowerTailFit | None:
        return LowerTailFit.of(self._table.mixture)

    def _tail(self, points: Floats, upper: bool) -> Floats:
        """Return F, or 1 − F if ``upper``, at checked points of any shape, which may be negative, 0 or infinite."""
        out = np.where((points > 0) != upper, 1.0, 0.0)
        out[points == 0] = abs(upper - self._mixture.family.zero_mass)
        inside = (points > 0) & (points < math.inf)
        if inside.any():
            out[inside] = self._mixture.tail(points[inside], upper)
        return out

    def _quantiles(self, name: str, q: ArrayLike, upper: bool) -> Any:
        """Check the levels, and return their quantiles. ``name`` is the public method that a warning names."""
        levels = checks.numbers_in("q", q, 0, 1)
        flat = levels.ravel()
        found = quantiles(self._mixture, flat, upper)
        is_upper = (flat > 0.5) != upper
        _warn_if_unresolved(self._mixture, name, tail_doubts(self._mixture, found, is_upper))
        return found.reshape(levels.shape)[()]

    def _expect(
        self, name: str, function: Callable[[float], float], low: float = 0.0, high: float = math.inf, /, **options: Any
    ) -> Any:
        """Return a function's mean, and warn if it is not accurate. ``name`` is the public method that a
        warning names.
        """
        found = expectation(self._mixture, self._table, function, low, high, **options)
        _warn_if_unresolved(self._mixture, name, found.doubt)
        if found.error:
            message = (
                f"the integral of {name} did not converge: it is {found.value:.3g}, and may be off by {found.error:.0e}"
            )
            warn(message + ("; raise limit, or give points" if name == "expect" else ""), AccuracyWarning)
        return np.float64(found.value)


def _checked_points(x: ArrayLike) -> Floats:
    return checks.numbers_in("x", x, -math.inf, math.inf)


def _uniforms(size: Any, random_state: Any) -> Floats:
    """Return uniform numbers in the shape ``size``. SciPy draws them, so that a seed means what it does there."""
    from scipy.stats import uniform

    shape = () if size is None else tuple(checks.whole("size", n, 0, MAX_DRAWS) for n in checks.listed(size))
    checks.number("the product of size", np.prod(shape, dtype=float), 0, MAX_DRAWS)
    try:
        return np.asarray(uniform.rvs(size=shape, random_state=random_state))
    except ValueError:
        raise ValueError(
            "random_state must be None, a whole number from 0 to 2³² − 1, a Generator or a RandomState, "
            f"not {checks.shown(random_state)}"
        ) from None


def _is_extrapolated(points: Floats, probabilities: Floats) -> Any:
    return (points < SMALLEST_X) | (probabilities < SMALLEST_CDF)


def _warn_if_unresolved(mixture: Mixture, name: str, doubts: ArrayLike) -> None:
    if message := unresolved_warning(mixture, name, doubts):
        warn(message, AccuracyWarning)


def mixture_of(sir: Any) -> Any:
    """Return the mixture behind a distribution, which the package computes with. A user's own stays as it is."""
    return sir._mixture if isinstance(sir, SIRDistribution) else sir


def scenario_of(sir: Any) -> dict[str, Any]:
    """Return the keywords of ``sweep`` that give a distribution, less those at their defaults.

    A user's own distribution has none.
    """
    return sir._scenario() if isinstance(sir, SIRDistribution) else {}
