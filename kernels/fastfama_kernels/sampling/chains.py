"""RF chains: each takes the sum of some ports, and a combiner makes one SINR of their outputs.

A receiver gives each chain its ports, by ``connect`` or ``connect_best_port``, and then calls ``combine``.

A chain's output is a sum over independent *sources* of unit power: the links, and after them one noise source for each
chain. ``work.outputs`` has each source's complex gain. With a the desired link's gains on the chains and Y the other
sources', the covariance of interference and noise is R = Y·Yᴴ. It is never formed: neighbouring ports make it
ill-conditioned, and orthogonalising the rows of Y loses only half as many digits as solving with R would.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import Lanes, helper, inlined_helper
from ..compiler.simd import WIDTH, any_lane
from ..compiler.single import Memory, Singles, pair_at, traced_single, vector_at
from ..compiler.trace import fma, maximum, sqrt
from .channel import INTERFERING, Channel, Workspace, highest_sinr, is_on_in_any_lane, store_vector
from .fields import ROWS, Factor, weights_at
from .pairs import Pair, clear, conjugate, inner_product, pair, store_pair, subtract_multiple


@traced_single
def _sum_and_difference(own: Memory, image: Memory) -> Pair:
    return own[0] + image[0], own[0] - image[0]


@inlined_helper
def _members_of_row(factor: Factor, work: Workspace, row: int) -> Pair:
    """Return how often the sums P and Q of one row of the ``Factor`` count in the chain that is being connected.

    A row with no mirror image reads the 0 that follows the ports in ``work.members``.
    """
    mirror = factor.ports - 1 - row
    image = mirror if factor.is_mirrored and row < mirror else factor.ports
    return _sum_and_difference(vector_at(work.members, row), vector_at(work.members, image))


@traced_single
def _add_weights(total: Memory, weights: Memory, sign: Lanes, first: Lanes, second: Lanes) -> None:
    total[0] = fma(fma(first, weights.number(0), second * weights.number(1)), sign, total[0])


@traced_single
def _sum_in_double(first: Lanes, second: Lanes, double: Memory) -> Lanes:
    return double.converted(first + second)


@traced_single
def _take_member(size: Lanes, member: Memory) -> Lanes:
    size, member[0] = size + member[0], 0.0
    return size


@traced_single
def _store_size(size: Memory, noise_gain: Memory, ports: Lanes) -> None:
    size[0], noise_gain[0] = ports, sqrt(ports)


@helper
def connect(channel: Channel, work: Workspace, chain: int) -> None:
    """Give a chain the ports that have a 1 in ``work.members``, and set that back to 0.

    The chain's noise is taken to be its own. A receiver whose chains share ports then corrects ``work.noise_gains``.
    """
    factor, row, size = channel.factor, work.rows[chain], pair(0.0, 0.0, work.members)[0]
    tiles, terms, _ = factor.weights.shape
    clear(row, factor.modes)
    part, sign = (0, 1.0) if factor.is_mirrored else (1, -1.0)  # where Q goes in the conjugate of P ± Q or P + iQ
    for tile in range(tiles):
        first, second = _members_of_row(factor, work, ROWS * tile), _members_of_row(factor, work, ROWS * tile + 1)
        if any_lane(_sum_in_double(first[0], second[0], work.sinr) > 0.0):
            for i in range(tile * terms, tile * terms + factor.split):
                total = pair_at(row, factor.columns[i])
                _add_weights(total, weights_at(factor.weights, i), 1.0, first[0], second[0])
            for i in range(tile * terms + factor.split, (tile + 1) * terms):
                total = vector_at(row, 2 * factor.columns[i] + part)
                _add_weights(total, weights_at(factor.weights, i), sign, first[1], second[1])
    for port in range(factor.ports):
        size = _take_member(size, vector_at(work.members, port))
    _store_size(vector_at(work.sizes, chain), vector_at(work.noise_gains, chain * (channel.chains + 1)), size)


@helper
def connect_best_port(channel: Channel, work: Workspace, chain: int) -> None:
    """Give a chain the port of the highest SINR by ``work.powers``. That port's SINR is 0 from then on.

    It looks up one row of A for each lane, where ``connect`` would go through them all.
    """
    factor, row = channel.factor, work.rows[chain]
    terms, last = factor.weights.shape[1], factor.ports - 1
    store_vector(work.sinr, highest_sinr(channel, work)[1])
    clear(row, factor.modes)
    for lane in range(WIDTH):
        port = int(work.sinr[lane])
        work.powers[port, INTERFERING, lane] = math.inf
        work.sizes[chain, lane] = work.noise_gains[chain, chain, lane] = 1.0
        stored = min(port, last - port) if factor.is_mirrored else port
        part, sign = (0, 1 - 2 * (port > stored)) if factor.is_mirrored else (1, -1)
        first, weights = stored // ROWS * terms, weights_at(factor.weights, stored // ROWS * terms)
        for i in range(factor.split):
            pair_at(row, factor.columns[np.uint64(first + i)])[lane] += weights[ROWS * i + stored % ROWS]
        for i in range(factor.split, terms):
            weight = weights[ROWS * i + stored % ROWS] * np.float32(sign)
            pair_at(row, factor.columns[np.uint64(first + i)])[part * WIDTH + lane] += weight


@traced_single
def _link_gain(scattered: Pair, line_of_sight: Lanes, size: Memory, on: Memory) -> Pair:
    return fma(size[0], line_of_sight, scattered[0]) * on[0], scattered[1] * on[0]


@traced_single
def _store_noise(output: Memory, gain: Memory, amplitude: Lanes) -> None:
    output[0], output[1] = gain[0] * amplitude, 0.0


@helper
def read_chain(channel: Channel, work: Workspace, chain: int, amplitudes: Singles, on: Singles) -> None:
    """Fill the chain's row of ``work.outputs`` with its gain for each link, and for each noise source."""
    outputs, size = work.outputs[chain], vector_at(work.sizes, chain)
    for link in range(len(on)):
        modes = channel.factor.modes if is_on_in_any_lane(work, on, link) else 0
        scattered = inner_product(work.rows[chain], amplitudes[link], 0, modes)
        store_pair(pair_at(outputs, link), _link_gain(scattered, channel.line_of_sight, size, vector_at(on, link)))
    for i in range(channel.chains):
        gain = vector_at(work.noise_gains, chain * channel.chains + i)
        _store_noise(pair_at(outputs, len(on) + i), gain, math.sqrt(channel.noise))


@traced_single
def _inverse_length(square: Lanes, least: Lanes) -> Lanes:
    return 1.0 / sqrt(maximum(square, square.like(least)))


@traced_single
def _scale(output: Memory, factor: Lanes) -> None:
    output[0], output[1] = output[0] * factor, output[1] * factor


@helper
def orthonormalise(rows: NDArray, first: int, row: int, start: int, stop: int, least: float) -> Lanes:
    """Make a row orthogonal to those from ``first`` up to it, and of unit length, by modified Gram–Schmidt.

    Only the columns from ``start`` to ``stop`` count, and those before them go along. Returns the squared length that
    the row had left, which is held to at least ``least`` where the row is divided by its root.
    """
    own = rows[row]
    for earlier in range(first, row):
        subtract_multiple(own, inner_product(rows[earlier], own, start, stop), rows[earlier], stop)
    square = inner_product(own, own, start, stop)[0]
    factor = _inverse_length(square, least)
    for column in range(stop):
        _scale(pair_at(own, column), factor)
    return square


@helper
def whiten_chain(channel: Channel, work: Workspace, chain: int, sources: int) -> None:
    """Give the chain's interference and noise unit power, and make them orthogonal to the earlier chains'.

    The desired link's gain goes along, and its power is then what this chain adds to the MMSE output. A chain that
    differs from the others has at least half a port's noise of its own. One that repeats another is left with nothing
    but rounding, which a lower bound of a quarter keeps from being magnified.
    """
    orthonormalise(work.outputs, 0, chain, 1, sources, channel.noise / 4)


@traced_single
def _plus_power(total: Lanes, gain: Memory) -> Lanes:
    return fma(gain[0], gain[0], fma(gain[1], gain[1], total))


_conjugate_at = traced_single(conjugate)


@traced_single
def _store_ratio(out: Memory, signal: Lanes, rest: Lanes) -> None:
    out[0] = signal / rest


@helper
def combine(channel: Channel, work: Workspace, amplitudes: Singles, on: Singles) -> None:
    """Fill ``work.sinr``, from the connected chains and the true amplitudes.

    MMSE gives aᴴR⁻¹a. MRC weights the chains by a, which with one chain serves any number of desired links too.
    """
    sources, total, mixed = len(on) + channel.chains, pair(0.0, 0.0, work.outputs)[0], work.outputs[channel.chains]
    clear(mixed, sources)
    for chain in range(channel.chains):
        read_chain(channel, work, chain, amplitudes, on)
        if channel.is_mmse:
            whiten_chain(channel, work, chain, sources)
            total = _plus_power(total, work.outputs[chain])
        else:  # the sign of the mixture changes no power
            subtract_multiple(mixed, _conjugate_at(work.outputs[chain]), work.outputs[chain], sources)
    if channel.is_mmse:
        store_vector(work.sinr, total)
    else:
        signal = inner_product(mixed, mixed, 0, channel.desired_links)[0]
        _store_ratio(work.sinr, signal, inner_product(mixed, mixed, channel.desired_links, sources)[0])
