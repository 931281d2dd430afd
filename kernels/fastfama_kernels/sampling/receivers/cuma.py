"""CUMA: a chain sums all the ports at which one part of the desired field h has the same sign.

The first chain goes by Re h, and the second by Im h. Of the two signs, each takes the one whose ports have the larger
sum in size, which is the sign of the sum over all ports.
"""

from ...compiler.jit import Lanes, kernel
from ...compiler.single import Memory, Singles, pair_at, traced_single, vector_at
from ...compiler.trace import fma, maximum, select, sqrt
from ..chains import combine, connect
from ..channel import Channel, Workspace
from ..fields import port_fields
from ..pairs import Pair, pair


@traced_single
def _plus(total: Pair, field: Memory) -> Pair:
    return total[0] + field[0], total[1] + field[1]


@traced_single
def _compare_signs(field: Memory, total: Pair, shared: Lanes) -> Lanes:
    """Replace the real and the imaginary part of one port's field by 1 if it has the sign of ``total``, and else by 0.

    Returns ``shared``, the count of the ports that both chains take, with this port counted in.
    """
    for part in (0, 1):
        field[part] = select(field[part] * total[part] >= 0.0, field.converted(1.0), field.converted(0.0))
    return fma(field[0], field[1], shared)


@traced_single
def _copy(out: Memory, vector: Memory) -> None:
    out[0] = vector[0]


@traced_single
def _share_noise(noise_gains: Memory, sizes: Memory, shared: Lanes) -> None:
    """Fill row 2 of the Cholesky factor of the noise covariance [[n₁, shared], [shared, n₂]], for the ``sizes`` n."""
    noise_gains[2] = shared / sqrt(sizes[0])
    noise_gains[3] = sqrt(maximum(sizes[1] - shared * (shared / sizes[0]), shared.like(0.0)))


@kernel
def cuma_ports(channel: Channel, work: Workspace, amplitudes: Singles, estimates: Singles, on: Singles) -> None:
    """This receiver sums ports into one or two chains, by the signs of the estimated desired field."""
    ports, field, total = channel.factor.ports, work.fields[0], pair(0.0, 0.0, work.fields)
    shared = total[0]
    port_fields(channel.factor, estimates[0], pair(channel.line_of_sight, 0.0, field), field)
    for port in range(ports):
        total = _plus(total, pair_at(field, port))
    for port in range(ports):
        shared = _compare_signs(pair_at(field, port), total, shared)
    for chain in range(channel.chains):
        for port in range(ports):
            _copy(vector_at(work.members, port), vector_at(field, 2 * port + chain))
        connect(channel, work, chain)
    if channel.chains == 2:
        _share_noise(work.noise_gains, work.sizes, shared)
    combine(channel, work, amplitudes, on)
