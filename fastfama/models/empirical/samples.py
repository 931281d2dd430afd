"""The checks of a user's samples. Each refusal names the likely cause."""

from typing import Any

import numpy as np

from fastfama_kernels.compiler.jit import Floats

from ..._support import checks

FEWEST_SAMPLES = 100
"""The fewest samples that are taken. No resolved result may rest on the lowest or the highest twenty of them."""


def checked_samples(sir: Any, sir_db: Any, whole_packets: bool) -> Floats:
    """Return a copy of the samples on a linear scale: a flat array, or a matrix if they are whole packets."""
    if (sir is None) == (sir_db is None):
        raise ValueError(
            f"give sir, on a linear scale, or sir_db, {'and neither is given' if sir is None else 'not both'}"
        )
    name, given = ("sir", sir) if sir_db is None else ("sir_db", sir_db)
    values = _in_shape(name, _real_array(name, given), whole_packets)
    if np.isnan(lowest := values.min()):
        raise ValueError(
            f"{name} has {np.isnan(values).sum():,} NaN among {values.size:,} values: are they missing, or 0/0? "
            "Leave out those that are missing, and give an SIR of 0 to a round that received nothing"
        )
    if sir_db is not None:
        with np.errstate(over="ignore"):
            return np.power(10.0, bels := np.divide(values, 10, dtype=float, order="C"), out=bels)
    if lowest < 0:
        raise ValueError(
            f"sir has negative values, down to {lowest:.3g}: are they in decibels? Then give them as sir_db"
        )
    return values.astype(np.float32 if values.dtype == np.float32 else float, order="C")


def _real_array(name: str, given: Any) -> Any:
    checks.require_plain(name, given)
    try:
        values = np.asarray(given)
        values = values.astype(float) if values.dtype == object else values
    except (TypeError, ValueError):
        values = np.array("")
    if values.dtype.kind not in "iuf":
        causes = {
            "c": "is complex: is it a channel? Give each SIR as a real ratio of powers, such as abs(h)**2 / noise",
            "b": "holds True and False: is it a mask, such as sinr < threshold? Give the SIRs themselves",
        }
        other = f"must be an array of real numbers, with rows of one length, not {checks.shown(given)}"
        raise ValueError(f"{name} {causes.get(values.dtype.kind, other)}")
    return values


def _in_shape(name: str, values: Any, whole_packets: bool) -> Any:
    if whole_packets and (values.ndim != 2 or not 1 <= values.shape[1] <= checks.MAX_ROUNDS):
        raise ValueError(
            f"whole_packets needs a row for each packet and a column for each of 1 to {checks.MAX_ROUNDS} rounds, but "
            f"{name} has the shape {values.shape}: is it transposed, or are they samples of one round?"
        )
    if not whole_packets and values.squeeze().ndim > 1:
        raise ValueError(
            f"{name} has the shape {values.shape}, but one round's samples are a vector. Is there a column for each "
            "port? Then choose the port first, as with max(axis=1). If a column is a round, give whole_packets=True"
        )
    if len(values := values if whole_packets else values.reshape(-1)) < FEWEST_SAMPLES:
        raise ValueError(
            f"{name} has too few {'packets (rows)' if whole_packets else 'samples'} for an error bar: "
            f"{len(values)}, and at least {FEWEST_SAMPLES} are needed"
        )
    return values
