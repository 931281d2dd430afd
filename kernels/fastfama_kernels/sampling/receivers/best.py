"""Selection of the ports whose own SINRs are highest."""

from ...compiler.jit import kernel
from ...compiler.single import Singles
from ..channel import Channel, Workspace, highest_sinr, port_powers, store_vector


@kernel
def best_port(channel: Channel, work: Workspace, amplitudes: Singles, estimates: Singles, on: Singles) -> None:
    """One port, chosen with perfect CSI: slow FAMA as in the paper."""
    port_powers(channel, work, amplitudes, on)
    store_vector(work.sinr, highest_sinr(channel, work)[0])
