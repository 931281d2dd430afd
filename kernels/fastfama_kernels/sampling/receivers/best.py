"""Selection of the ports whose own SINRs are highest."""

from ...compiler.jit import kernel
from ...compiler.single import Singles
from ..chains import combine, connect_best_port
from ..channel import Channel, Workspace, highest_sinr, port_powers, store_vector


@kernel
def best_port(channel: Channel, work: Workspace, amplitudes: Singles, estimates: Singles, on: Singles) -> None:
    """This receiver takes the one port of the highest SINR, with perfect CSI. That is the paper's slow FAMA."""
    port_powers(channel, work, amplitudes, on)
    store_vector(work.sinr, highest_sinr(channel, work)[0])


@kernel
def best_ports(channel: Channel, work: Workspace, amplitudes: Singles, estimates: Singles, on: Singles) -> None:
    """This receiver gives each chain one port, in the order of the ports' estimated SINRs."""
    port_powers(channel, work, estimates, on)
    for chain in range(channel.chains):
        connect_best_port(channel, work, chain)
    combine(channel, work, amplitudes, on)
