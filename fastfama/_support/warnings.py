"""The two warnings that the package gives, and the one way to give them."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[Warning] | None] = ContextVar("collected", default=None)


class AccuracyWarning(UserWarning):
    """A number is not resolved: its estimated error is larger than its method promises.

    Results say which of their numbers these are, in ``resolved``.

    Examples
    --------
    To stop at the first such number:

    >>> import warnings
    >>> import fastfama as ff
    >>> warnings.simplefilter("error", ff.AccuracyWarning)
    """

    __module__ = "fastfama"


class ValidityWarning(UserWarning):
    """A model is used outside the range that it was derived for.

    Examples
    --------
    To use such a model on purpose:

    >>> import warnings
    >>> import fastfama as ff
    >>> warnings.simplefilter("ignore", ff.ValidityWarning)
    """

    __module__ = "fastfama"


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the user's line: the innermost one on the stack that is outside this package."""
    if (found := _collected.get()) is not None:
        found.append(category(message))
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and f"{frame.f_globals.get('__name__')}.".startswith("fastfama."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def collected() -> Iterator[list[Warning]]:
    """Put this thread's warnings from ``warn`` in a list, and show none. ``catch_warnings`` is not safe in threads."""
    found: list[Warning] = []
    token = _collected.set(found)
    try:
        yield found
    finally:
        _collected.reset(token)
