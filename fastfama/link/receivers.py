"""Which links a receiver takes. The receivers themselves are declared in ``fastfama_kernels.sampling.receivers``."""

import math
from typing import TYPE_CHECKING

from fastfama_kernels.sampling.receivers import SELECTIONS

if TYPE_CHECKING:
    from . import Link

MAX_MMSE_INR_DB = 120
"""Of all interferers together over the noise. Beyond it, rounding in float64 would choose the ports."""


def takes_one_port(link: "Link") -> bool:
    """Whether the receiver takes the one port of the highest SINR, however its keywords spell that."""
    return link.rf_chains == 1 and SELECTIONS[link.port_selection].starts_with_best_port


def needs_mmse(link: "Link") -> bool:
    """With one chain, MMSE and MRC are the same."""
    return link.rf_chains > 1 and link.port_combining == "mmse"


def interference_to_noise(link: "Link") -> float:
    """With every interferer on. MMSE cancels interference down to the noise, so this is what the arithmetic loses."""
    return math.fsum(link.interferer_gains) / link.noise if link.noise else math.inf


def keywords_without_one_field(link: "Link") -> list[str]:
    """Return the link's keywords, with their values, under which a user has no single complex field in a round."""
    names = ("nakagami_m", "transmit_antennas", "switching")
    return [f"{name}={value!r}" for name, value in link.changes().items() if name in names]


def check_receiver(link: "Link") -> None:
    """Raise ValueError if the receiver's keywords do not go with each other, or with the rest of the link."""
    selection, named = SELECTIONS[link.port_selection], f"port_selection={link.port_selection!r}"
    if link.rf_chains > selection.most_chains:
        raise ValueError(
            f"{named} has at most {selection.most_chains} chains, not rf_chains={link.rf_chains}: "
            "use fewer, or port_selection='best' or 'greedy'"
        )
    if link.port_combining not in selection.combiners:
        raise ValueError(
            f"{named} does not go with port_combining={link.port_combining!r}: "
            f"use port_combining={selection.combiners[0]!r}, or port_selection='best'"
        )
    if (others := keywords_without_one_field(link)) and not takes_one_port(link):
        raise ValueError(
            f"{named} with rf_chains={link.rf_chains} needs one complex field for each user, so it does not take "
            f"{' or '.join(others)}: leave that out (rice_k works), or use port_selection='best' with rf_chains=1"
        )
    if needs_mmse(link) and not link.noise:
        mrc = "port_combining='mrc'" if "mrc" in selection.combiners else "port_selection='best' with 'mrc'"
        raise ValueError(
            f"MMSE on rf_chains={link.rf_chains} needs a finite snr_db, since with no noise it could cancel the "
            f"interference entirely: give snr_db, or use {mrc}"
        )
    if needs_mmse(link) and (ratio := interference_to_noise(link)) > 10 ** (MAX_MMSE_INR_DB / 10):
        raise ValueError(
            f"the interferers together are {10 * math.log10(ratio):.4g} dB above the noise, and MMSE on several chains "
            f"keeps its accuracy up to {MAX_MMSE_INR_DB} dB: lower snr_db or interferer_db"
        )
