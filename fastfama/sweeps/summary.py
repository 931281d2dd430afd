"""One warning for all that went wrong in a sweep."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from .._support.warnings import AccuracyWarning, ValidityWarning, warn
from .layout import NOT_COMPUTED, Layout, Results

_CAUSES_SHOWN = 3


class SweepWarning(AccuracyWarning, ValidityWarning):
    """A summary that a filter on either class sees."""


def refused(results: Results) -> NDArray[np.bool_]:
    """The cases that have no numbers. A target out of reach has a reason too, but still has its best outage."""
    found = (results.reason != "") & (results.reason != NOT_COMPUTED)
    if found.any() and "outage" in results.values:
        found &= np.isnan(results.values["outage"].reshape(found.size, -1)[:, 0])
    return found


def _causes(layout: Layout, texts: NDArray, chosen: NDArray[np.bool_], most: int) -> str:
    """The commonest, each with the first case that has it."""
    common = [cause for cause, _ in Counter(texts[chosen]).most_common()]
    shown = [layout.place_of(int((chosen & (texts == cause)).argmax())) + cause for cause in common[:most]]
    return " | ".join(shown) + (f" (and {len(common) - most} more like it)" if len(common) > most else "")


def warn_of_faults(layout: Layout, results: Results) -> None:
    """The one warning has the class of every kind of fault that it reports."""
    flags = [values for name, values in results.values.items() if name.endswith("resolved")]
    resolved = np.logical_and.reduce(flags).reshape(layout.cases, -1)
    failed, doubtful = refused(results), results.validity_warning != ""
    is_explained = (results.accuracy_warning == "") & (doubtful | (results.reason != ""))
    is_doubted_whole = (results.accuracy_warning != "") & resolved.all(axis=1)  # as a simulation short of its rtol is
    unresolved = ~resolved & ~is_explained[:, None] | is_doubted_whole[:, None]
    each, lines = resolved.shape[1], []
    for count, state, texts, chosen, most in (
        (each * failed.sum(), "are outside their model's range, and are NaN", results.reason, failed, _CAUSES_SHOWN),
        (each * doubtful.sum(), "may be invalid", results.validity_warning, doubtful, _CAUSES_SHOWN),
        (unresolved.sum(), "are not resolved", results.accuracy_warning, unresolved.any(axis=1), 1),
    ):
        if count:
            lines.append(f"{count:,} of {resolved.size:,} points {state}: {_causes(layout, texts, chosen, most)}")
    if lines:
        kind = ValidityWarning if not unresolved.any() else AccuracyWarning if len(lines) == 1 else SweepWarning
        warn(". ".join(lines), kind)
