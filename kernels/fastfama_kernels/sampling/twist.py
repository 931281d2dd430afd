"""The exponential twist of the desired link's true gain on the chains, given the outdated estimates that chose them.

With outdated CSI the ports depend only on the estimates. Given those and the interferers, the desired link's gains on
the chains are a = μ + G·u, where u ~ CN(0, I) is what the estimates and the earlier rounds leave unknown. Once the
chains are whitened, ‖a‖² is the SINR of MMSE. The *twist* multiplies the density of u by exp(−θ·‖a‖²), which draws the
true gain near 0 whichever ports were chosen.

A twisted u is the orthogonal projection of an untwisted one, together with a further CN(0, 1) number ε for each chain,
onto the plane √θ·a + ε = 0. Its true density over its twisted one is exp(θ·‖a‖²)·E[exp(−θ·‖a‖²)], and the Gram–Schmidt
process that gives the projection gives that mean too.
"""

import math

from numpy.typing import NDArray

from ..compiler.jit import Lanes, helper, inlined_helper
from ..compiler.simd import load, splat
from ..compiler.single import Memory, Singles, pair_at, traced_single, vectors
from ..numerics.elementary import log
from .chains import orthonormalise, read_chain
from .channel import Channel, Workspace, store_vector
from .pairs import clear, inner_product, store_pair, subtract_multiple

_SMALLEST_SQUARE = 1e-30  # keeps a chain with neither interference nor noise from dividing by 0


def twist_rows(channel: Channel) -> NDArray:
    """Return the room that ``twist`` needs: a row for each chain, and one for the point that is projected.

    A chain's row has the conjugates of its μ, of its gains for u and for ε, and of its gains for the other sources.
    """
    columns = 1 + channel.factor.modes + 2 * channel.chains + channel.links
    return vectors(channel.chains + 1, columns, 2, dtype=channel.factor.weights.dtype)


@traced_single
def _copy(out: Memory, source: Memory, real: Lanes, imaginary: Lanes) -> None:
    """Store the source's real part times one factor, and its imaginary part times another."""
    out[0], out[1] = source[0] * real, source[1] * imaginary


@traced_single
def _add(out: Memory, source: Memory, weight: Lanes) -> None:
    out[0], out[1] = out[0] + source[0] * weight, out[1] + source[1] * weight


@inlined_helper
def _in_double(work: Workspace, value: Lanes) -> Lanes:
    store_vector(work.sinr, value)
    return load(work.sinr, 0)


@helper
def twist(
    channel: Channel,
    work: Workspace,
    rows: NDArray,
    theta: float,
    spread: float,
    link: int,
    amplitudes: Singles,
    on: Singles,
    unknown: Singles,
    extra: Singles,
) -> Lanes:
    """Twist one desired link, once the receiver has connected the chains. Returns the logarithm of its weight.

    The link's ``amplitudes`` contain ``spread`` times the numbers u in ``unknown``, and both are changed in place.
    ``extra`` has the numbers ε. MRC does not whiten, so its chains are only normalised, to a lower bound on its SINR.
    """
    modes, chains, point = channel.factor.modes, channel.chains, rows[channel.chains]
    end = 1 + modes + chains  # of the columns that the projection is in
    start, stop = end + channel.desired_links, end + channel.links + chains
    gain = math.sqrt(theta * channel.scale / (1 if channel.is_mmse else chains))
    for i in range(modes):
        _add(pair_at(amplitudes[link], i), pair_at(unknown, i), -spread)
        _copy(pair_at(point, 1 + i), pair_at(unknown, i), 1.0, 1.0)
    for chain in range(chains):
        row = rows[chain]
        read_chain(channel, work, chain, amplitudes, on)
        clear(row, end)
        _copy(row, pair_at(work.outputs[chain], link), gain, -gain)
        _copy(pair_at(point, 1 + modes + chain), pair_at(extra, chain), 1.0, 1.0)
        for i in range(modes):
            _copy(pair_at(row, 1 + i), pair_at(work.rows[chain], i), gain * spread, gain * spread)
        for i in range(stop - end):
            _copy(pair_at(row, end + i), pair_at(work.outputs[chain], i), 1.0, -1.0)
        orthonormalise(rows, 0 if channel.is_mmse else chain, chain, start, stop, channel.noise / 4 + _SMALLEST_SQUARE)
    log_weight = splat(0.0)
    for chain in range(chains):
        row = rows[chain]
        store_pair(pair_at(row, 1 + modes + chain), (1.0, 0.0))
        square = _in_double(work, orthonormalise(rows, 0, chain, 1, end, 1.0))
        log_weight -= log(square) + _in_double(work, inner_product(row, row, 0, 1)[0])
        store_pair(point, (1.0, 0.0))
        subtract_multiple(point, inner_product(row, point, 0, end), row, end)
    for i in range(modes):
        _copy(pair_at(unknown, i), pair_at(point, 1 + i), 1.0, 1.0)
        _add(pair_at(amplitudes[link], i), pair_at(unknown, i), spread)
    return log_weight + _in_double(work, inner_product(point, point, 1 + modes, end)[0])
