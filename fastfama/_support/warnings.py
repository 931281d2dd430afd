"""The two warnings that the package gives, and the one way to give them."""

import sys
import warnings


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
    frame, level = sys._getframe(), 1
    while frame.f_back and f"{frame.f_globals.get('__name__')}.".startswith("fastfama."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
