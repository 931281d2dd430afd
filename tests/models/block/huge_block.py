"""The truth for a block of 1,728 ports, from mpmath: ``python -m tests.models.block.huge_block`` takes about 30 s.

With no noise, a port's outage given r and r̃ is a double Poisson mixture of incomplete beta functions. Its power is
integrated by the trapezoid rule in log r and log r̃. Leaving out every other node shows the rule's error.
"""

import mpmath
import numpy as np

SHAPE, EACH_SHAPE, INTERFERERS = 55.7776586006388, 7.9682369429484, 2
SIZE, MU, GAMMA = 1728, 0.9022068377993916, 1.6945846814554328
_TERMS = 1000  # of each Poisson mixture, whose largest mean is 700
_BITS = 128  # the matrix products are exact, on multiples of 2⁻¹²⁸


def _whole(rows):
    return np.array([[int(mpmath.ldexp(value, _BITS)) for value in row] for row in rows], object)


def _betas(a, b, p):
    """I_p(a + j, b + k), by the recurrence in k."""
    for first in (a + j for j in range(_TERMS)):
        row, step = (
            [mpmath.betainc(first, b, 0, p, regularized=True)],
            p**first * (1 - p) ** b / b / mpmath.beta(first, b),
        )
        for second in (b + k for k in range(_TERMS - 1)):
            row.append(row[-1] + step)
            step *= (1 - p) * (first + second) / (second + 1)
        yield row


def _axis(shape, chi2, low, step, count):
    """The weights of a Gamma variable's nodes, and the Poisson probabilities at each node."""
    nodes = [low * mpmath.exp(mpmath.mpf(step) * i) for i in range(count)]
    chances = [
        np.multiply.accumulate([mpmath.exp(-chi2 * r), *(chi2 * r / j for j in range(1, _TERMS))]) for r in nodes
    ]
    return np.array([step * r**shape * mpmath.exp(-r) / mpmath.gamma(shape) for r in nodes]), _whole(chances)


def log_outage():
    """On the fine grid, and on the one with twice its steps."""
    a, b, mu2, gamma = mpmath.mpf(SHAPE), INTERFERERS * mpmath.mpf(EACH_SHAPE), mpmath.mpf(MU) ** 2, mpmath.mpf(GAMMA)
    inner, desired = _axis(a, mu2 / (1 - mu2), 6, 0.006, 540)
    outer, interference = _axis(b, mu2 / (1 - mu2), 5, 0.025, 136)
    kernel = interference @ _whole(_betas(a, b, gamma / (1 + gamma))).T @ desired.T
    powers = np.array([[mpmath.ldexp(value, -3 * _BITS) ** SIZE for value in row] for row in kernel])
    return [mpmath.log(n * n * (outer[::n] @ powers[::n, ::n] @ inner[::n])) for n in (1, 2)]


if __name__ == "__main__":
    mpmath.mp.dps = 30
    print(*log_outage())
