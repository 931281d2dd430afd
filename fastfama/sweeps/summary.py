"""The warnings of a sweep: one for all its doubtful points, and one for stored results that were since corrected."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from .._support.warnings import AccuracyWarning, ValidityWarning, warn
from .layout import NOT_COMPUTED, Layout, Results

_CAUSES_SHOWN = 3


class SweepWarning(AccuracyWarning, ValidityWarning):
    """A warning of both kinds of fault, so that a filter on either class applies to it."""


def refused(results: Results) -> NDArray[np.bool_]:
    """Return which points have no numbers, with a row for each case.

    A target out of reach has a reason too, but still has its best outage. A case may be refused for some rounds only.
    """
    found = ((results.reason != "") & (results.reason != NOT_COMPUTED))[:, None]
    return found & np.isnan(results.values["outage"].reshape(found.size, -1)) if "outage" in results.values else found


def _causes(layout: Layout, texts: NDArray, chosen: NDArray[np.bool_], most: int) -> str:
    """Join the commonest texts of the chosen cases, each after the place of the first case that has it."""
    common = [cause for cause, _ in Counter(texts[chosen]).most_common()]
    shown = [layout.place_of(int((chosen & (texts == cause)).argmax())) + cause for cause in common[:most]]
    return " | ".join(shown) + (f" (and {len(common) - most} more like it)" if len(common) > most else "")


def warn_of_faults(layout: Layout, results: Results) -> None:
    """Give one warning for all points that are NaN, may be invalid or are not resolved, in a class that fits them."""
    flags = [values for name, values in results.values.items() if name.endswith("resolved")]
    resolved = np.logical_and.reduce(flags).reshape(layout.cases, -1)
    failed, doubtful = refused(results), results.validity_warning != ""
    is_explained = (results.accuracy_warning == "") & (doubtful | (results.reason != ""))
    is_doubted_whole = (results.accuracy_warning != "") & resolved.all(axis=1)  # as a simulation short of its rtol is
    is_past_rounds = failed & ~failed.all(axis=1, keepdims=True)
    unresolved = ~resolved & ~is_past_rounds & ~is_explained[:, None] | is_doubted_whole[:, None]
    lines = []
    for points, state, texts, most in (
        (failed, "are outside their model's range, and are NaN", results.reason, _CAUSES_SHOWN),
        (np.broadcast_to(doubtful[:, None], resolved.shape), "may be invalid", results.validity_warning, _CAUSES_SHOWN),
        (unresolved, "are not resolved", results.accuracy_warning, 1),
    ):
        if points.any():
            causes = _causes(layout, texts, points.sum(axis=1) > 0, most)
            lines.append(f"{points.sum():,} of {resolved.size:,} points {state}: {causes}")
    if lines:
        kind = ValidityWarning if not unresolved.any() else AccuracyWarning if len(lines) == 1 else SweepWarning
        warn(". ".join(lines), kind)


def warn_of_corrections(layout: Layout, versions: set[str]) -> None:
    """Warn if one of the ``versions`` that computed a store's results could get this kind of result wrong."""
    axes = {name: axis.get("details", axis["labels"]) for name, axis in layout.axes.items()}
    models = {model["name"] for model in axes.get("model", [])}
    has_memory = any(axes.get("fading_correlation", [])) or any(rho != 1 for rho in axes.get("csi_correlation", []))
    has_chains = max(axes.get("rf_chains", [1])) > 1 or "rf_chains" in layout.quantities
    combines_ports = has_chains or not {*axes.get("port_selection", [])} <= {"best", "greedy"}
    if (has_memory and models & {"full", "br-as", "fpa"}) or (combines_ports and "full" in models):
        old, what = versions & {"0.1.0", "0.2.0", "0.3.0"}, "a link with memory, outdated CSI, several chains or CUMA"
    elif "full" in models or "waiting" in layout.quantities:
        old, what = versions & {"0.1.0", "0.2.0"}, "the model full, or of a steady state"
    else:
        return
    if old:
        warn(
            f"some of these results were stored by fastfama {' and '.join(sorted(old))}, which could call a wrong "
            f"number of {what}, resolved: delete the store to compute them again",
            UserWarning,
        )
