"""Greedy selection: each chain takes the port that most raises the MMSE output.

Port k would add |rₖ|²/dₖ. Here dₖ is the power of the interference and noise that the chains so far cannot predict at
that port, and rₖ is the desired field after the same prediction. A new chain's whitened output q predicts the part cₖ·q
of port k, so dₖ falls by |cₖ|², and rₖ by cₖ times q's desired gain: a step of pivoted Cholesky factorisation.
cₖ is a weighted sum of the interferers' fields, so it is the field of the same sum of their amplitudes.
"""

from ...compiler.jit import Lanes, kernel
from ...compiler.single import Memory, Singles, pair_at, traced_single, vector_at
from ...compiler.trace import fma, maximum
from ..chains import combine, connect_best_port, read_chain, whiten_chain
from ..channel import DESIRED, INTERFERING, Channel, Workspace, port_powers
from ..fields import port_fields
from ..pairs import Pair, clear, pair, plus_product, subtract_multiple


@traced_single
def _weigh(mean: Pair, gain: Memory, on: Memory, line_of_sight: Lanes) -> tuple[Pair, Pair]:
    """Return the weight of one link's amplitudes in c, and the line of sight of −c with that link added to ``mean``.

    ``gain`` is the link's gain in the whitened output q, and ``on`` the factor on its field.
    """
    weight = gain[0] * on[0], -gain[1] * on[0]
    return weight, (fma(-weight[0], line_of_sight, mean[0]), fma(-weight[1], line_of_sight, mean[1]))


@traced_single
def _predict(powers: Memory, residual: Memory, minus_c: Memory, desired_gain: Memory) -> None:
    """Take the part that a new chain predicts out of one port's residual r, and update its powers |r|² and d."""
    c, zero = (minus_c[0], minus_c[1]), powers.converted(0.0)
    residual[0], residual[1] = r = plus_product((residual[0], residual[1]), c, desired_gain)
    powers[DESIRED] = fma(r[0], r[0], r[1] * r[1])
    powers[INTERFERING] = maximum(fma(-c[0], c[0], fma(-c[1], c[1], powers[INTERFERING])), zero)


@kernel
def greedy_ports(channel: Channel, work: Workspace, amplitudes: Singles, estimates: Singles, on: Singles) -> None:
    """This receiver gives each chain in turn the port that most raises the estimated MMSE output."""
    factor, residual, minus_c, mixed = channel.factor, work.fields[0], work.fields[1], work.rows[channel.chains]
    port_powers(channel, work, estimates, on)
    port_fields(factor, estimates[0], pair(channel.line_of_sight, 0.0, residual), residual)
    connect_best_port(channel, work, 0)
    for chain in range(channel.chains - 1):
        read_chain(channel, work, chain, estimates, on)
        whiten_chain(channel, work, chain, len(on) + channel.chains)
        q, mean = work.outputs[chain], pair(0.0, 0.0, residual)
        clear(mixed, factor.modes)
        for link in range(1, len(on)):
            weight, mean = _weigh(mean, pair_at(q, link), vector_at(on, link), channel.line_of_sight)
            subtract_multiple(mixed, weight, estimates[link], factor.modes)
        port_fields(factor, mixed, mean, minus_c)
        for port in range(factor.ports):
            _predict(pair_at(work.powers, port), pair_at(residual, port), pair_at(minus_c, port), q)
        connect_best_port(channel, work, chain + 1)
    combine(channel, work, amplitudes, on)
