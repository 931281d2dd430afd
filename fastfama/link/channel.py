"""An antenna and a link, in the terms of the sampler's kernels."""

import math

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fastfama_kernels.sampling.channel import Channel
from fastfama_kernels.sampling.fields import ROWS, Factor
from fastfama_kernels.sampling.receivers import PORT_SETS, SELECTIONS
from fastfama_kernels.sampling.receivers.best import best_port

from ..antenna import Blocks, Source, middle_port_modes, modes_of
from ..antenna.modes import Modes
from . import Link
from .receivers import interference_to_noise, needs_mmse, takes_one_port

MAX_AMPLITUDES = 2**24
"""Complex numbers that are held for one packet. With a packet in each of 16 lanes, these take 2 GB."""
_LINKS_AT_ONCE = 8  # if their powers can be added up in turn. Each turn costs one more search for the best port
_SINR_TOLERANCE = 1e-3
_MOST_SINGLE_INR = 1e4  # float32 rounds the interference to 1e-7 of itself, which is then that tolerance of the noise
_MOST_SINGLE_PORTS = 4096  # and a sum over so many ports to a quarter of it, at worst


def _tiles(rows: NDArray, dtype: DTypeLike) -> NDArray:
    """Shaped (tiles, columns, ROWS), with zeros past the last row."""
    padded = np.zeros((-(-len(rows) // ROWS) * ROWS, rows.shape[1]), dtype)
    padded[: len(rows)] = rows
    return np.ascontiguousarray(padded.reshape(-1, ROWS, rows.shape[1]).transpose(0, 2, 1))


def _block_factor(blocks: Blocks, dtype: DTypeLike) -> Factor:
    """A port's field is √(1 − μ²)·(its own mode) + μ·(its block's mode). A block of one port needs only the first."""
    ports, sizes = blocks.ports, np.array(blocks.sizes)
    mu, block_modes = np.where(sizes > 1, blocks.mu, 0).repeat(sizes), ports - 1 + np.cumsum(sizes > 1)
    weights = _tiles(np.column_stack([np.sqrt((1 - mu) * (1 + mu)), mu]), dtype)
    columns = _tiles(np.column_stack([np.arange(ports), block_modes.repeat(sizes)]), np.uint32)
    by_row = weights[..., None] * np.eye(ROWS, dtype=dtype)  # each term of a tile belongs to one of its rows
    return Factor(by_row.reshape(-1, 2 * ROWS, ROWS), columns.ravel(), 2 * ROWS, False, ports, int(block_modes[-1]) + 1)


def factor_of(modes: Modes | Blocks, dtype: DTypeLike = np.float32) -> Factor:
    """The matrix that takes the modes' amplitudes to the ports, in the kernels' layout."""
    if isinstance(modes, Blocks):
        return _block_factor(modes, dtype)
    (ports, count), is_mirrored = modes.matrix.shape, bool(modes.even_modes)
    rows = modes.matrix[: (ports + 1) // 2] if is_mirrored else modes.matrix
    weights = _tiles(np.hstack([rows.real, rows.imag]) if np.iscomplexobj(rows) else rows, dtype)
    columns = np.tile(np.arange(weights.shape[1], dtype=np.uint32) % count, len(weights))
    return Factor(weights, columns, int(modes.even_modes) or count, is_mirrored, ports, count)


def mode_powers(factor: Factor) -> tuple[NDArray, NDArray]:
    """For each mode: its power summed over the ports, and Aᴴ·1, its overlap with the line of sight."""
    rows = np.arange(len(factor.weights) * ROWS).reshape(-1, 1, ROWS)
    ports_of_row = 1.0 + (factor.is_mirrored & (2 * rows + 1 < factor.ports))
    in_p = np.arange(factor.weights.shape[1]) < factor.split

    def by_mode(terms: NDArray) -> NDArray:
        return np.bincount(factor.columns, (terms * ports_of_row).sum(axis=2).ravel())

    p, q = (by_mode(factor.weights * part[:, None]) for part in (in_p, ~in_p))
    return by_mode(factor.weights**2), p - (0j if factor.is_mirrored else 1j) * q


def usable_ports(source: Source, receiver: str) -> Modes | Blocks:
    """The ports that a receiver can use."""
    port_set = PORT_SETS[receiver]
    if not port_set.every_block:
        return Blocks([1], 0.5)  # μ has no part in a block of one port
    if isinstance(source, Blocks):
        return source if port_set.whole_blocks else Blocks([1] * len(source.sizes), source.mu)
    return modes_of(source) if port_set.whole_blocks else middle_port_modes(source)


def _precision(link: Link, ports: int) -> DTypeLike:
    """Single precision is twice as fast, and serves unless a receiver cancels or sums too much for it."""
    one_interferer = 10 ** (SELECTIONS[link.port_selection].most_single_inr_db / 10)
    is_strong = link.interferer_gains.max(initial=0) > one_interferer * link.noise > 0
    is_hard = ports > _MOST_SINGLE_PORTS or is_strong or _MOST_SINGLE_INR < interference_to_noise(link) < math.inf
    return np.float64 if is_hard and not takes_one_port(link) else np.float32


def weak_modes_warning(source: Source, link: Link, receiver: str = "fas") -> str:
    """Why the SINR may miss its tolerance, or nothing.

    L chains with MMSE resolve the L strongest modes, or those above the noise. What the factor leaves out must be
    small beside the weakest of these.
    """
    if not needs_mmse(link) or isinstance(modes := usable_ports(source, receiver), Blocks):
        return ""
    chains, noise = link.rf_chains, link.noise / max(link.interferer_gain, 1)
    weakest = np.sort(modes.powers)[-chains] / len(modes.matrix) if chains <= modes.powers.size else 0.0
    if chains * modes.power_error <= _SINR_TOLERANCE * (noise + weakest):
        return ""
    return (
        f"the antenna's modes are known only to {modes.power_error:.1g} of a port's power, and MMSE on {chains} "
        f"chains at snr_db={link.snr_db:g} can use weaker ones, so the SINR may be off by more than "
        f"{_SINR_TOLERANCE:g} of itself: use fewer chains, a lower snr_db, or a matrix with more digits"
    )


def amplitudes_held(channel: Channel, link: Link) -> int:
    """For one packet: those of the round, their estimates, those kept from earlier rounds, and a row for each chain."""
    copies = 1 + (link.csi_correlation < 1) + link.has_fading_memory
    return (copies * channel.links_at_once + channel.chains) * channel.factor.modes


def whole_shape(link: Link) -> int:
    """Return the Nakagami shape, as a number of Rayleigh links. Raises ValueError if it is not whole."""
    if link.nakagami_m % 1:
        raise ValueError(
            f"nakagami_m must be a whole number where links are sampled, not {link.nakagami_m}. With independent "
            "fading and perfect CSI, the model 'block' takes any shape"
        )
    return int(link.nakagami_m)


def channel_of(ports: Modes | Blocks, link: Link, holds_all_links: bool = False) -> Channel:
    """Raises ValueError for a link that cannot be sampled.

    A user's power is the sum over s links of |√k + h|²/(s·(1 + k)), for the Nakagami shape s and the Rice factor k.
    """
    shape = whole_shape(link)
    factor, desired = factor_of(ports, _precision(link, ports.ports)), link.transmit_antennas * shape
    if link.rf_chains > factor.ports:
        raise ValueError(
            f"rf_chains={link.rf_chains} is more than the receiver's {factor.ports} port{'s' * (factor.ports > 1)}: "
            f"use rf_chains up to {factor.ports}, or an antenna with more ports"
        )
    links = desired + (min(link.users - 1, 1) if link.switching == "fast" else (link.users - 1) * shape)
    scale = 1 / link.interferer_gain
    noise = link.noise * scale * shape * (1 + link.rice_k)
    needs_only_powers = takes_one_port(link) and link.csi_correlation == 1
    at_once = (
        min(links, _LINKS_AT_ONCE) if needs_only_powers and not (link.has_fading_memory or holds_all_links) else links
    )
    gains = np.append(np.ones(desired), np.sqrt(link.interferer_gains / link.interferer_gain).repeat(shape))[:links]
    channel = Channel(
        factor, links, desired, shape, link.rice_k**0.5, noise, scale, link.rf_chains, needs_mmse(link), at_once, gains
    )
    if (held := amplitudes_held(channel, link)) > MAX_AMPLITUDES:
        raise ValueError(
            f"{links:,} Rayleigh links on {factor.modes:,} modes need {held:,} amplitudes for each packet, and the "
            f"limit is {MAX_AMPLITUDES:,}: use fewer users or ports, or the best port with no fading_correlation, "
            "normalized_doppler or csi_correlation"
        )
    return channel.with_receiver(best_port if needs_only_powers else SELECTIONS[link.port_selection].kernel)
