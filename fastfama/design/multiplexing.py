"""How many users one channel serves at once."""

from typing import Any

from numpy.typing import ArrayLike

from .._help import public
from .._support import checks

MAX_POOL = 10**9


@public
def multiplexing_gain(outage: ArrayLike, *, users: int, pool: int | None = None) -> Any:
    """The mean number of users served: E[min(users, Binomial(pool, 1 − outage))].

    Parameters
    ----------
    outage : float or array
        The probability that a user is in outage.
    users : int
        How many users the channel has room for.
    pool : int or None, default None
        How many candidates they are picked from, among those not in outage. None stands for ``users``, and the gain
        is then users·(1 − outage).

    Returns
    -------
    float or array
        Shaped like ``outage``.

    Examples
    --------
    >>> import fastfama as ff
    >>> print(f"{ff.multiplexing_gain(0.5, users=1, pool=3):.4f}")  # 1 − 0.5³
    0.8750
    """
    from scipy.special import betainc, betaincc

    lost, users = checks.numbers_in("outage", outage, 0, 1), checks.whole("users", users, 1, MAX_POOL)
    pool = users if pool is None else checks.whole("pool", pool, 1, MAX_POOL)
    if pool <= users:
        return (pool * (1 - lost))[()]
    # With X users out of outage, the gain is E[X; X ≤ users] + users·P(X > users). Both are binomial tails.
    all_served = pool * (1 - lost) * betainc(pool - users, users, lost)
    return (all_served + users * betaincc(pool - users, users + 1, lost))[()]
