"""One round of ``WIDTH`` packets, one in each lane: from the amplitudes of every link's modes to each packet's SINR.

A *link* here is one Rayleigh link. A user has ``nakagami_m`` of them for each of its transmit antennas, and their
powers add. Powers are in units of one link's mean scattered power.

A receiver is a kernel ``receiver(channel, work, amplitudes, estimates, on)`` that fills ``work.sinr``.

- ``amplitudes`` has CN(0, 1) numbers, shaped (links, modes, 2, WIDTH). The desired user's links come first.
- ``estimates`` is the copy of them on which the ports are chosen. With perfect CSI it is the same array.
- ``on`` has a factor for each link's field in each lane. It is 0 where the link is off, and below 1 for an
  interferer that is weaker than the strongest. Links past its end are off.

A receiver is compiled when it is first used, and ``round_sinr`` calls it by its address. So a kernel that samples
rounds is compiled once, whatever receivers it meets.
"""

from functools import partial
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from ..compiler.jit import Floats, Kernel, Lanes, helper, inlined_helper
from ..compiler.simd import WIDTH, any_lane, load, store
from ..compiler.single import Memory, Singles, pair_at, traced_single, vector_at, vectors
from ..compiler.trace import select
from .fields import Factor, add_powers
from .pairs import Pair, clear, pair

DESIRED, INTERFERING = 0, 1
"""The places of a port's two powers in a pair."""
_DRAWS = types.float32[:, :, :, ::1], types.float32[:, :, :, ::1], types.float32[:, ::1]


class Channel(NamedTuple):
    """The antenna, the links and the receiver. It holds an address of this process, so it must not be pickled."""

    factor: Factor
    links: int
    desired_links: int
    interferer_links: int
    """The number of links of each interferer."""
    line_of_sight: float
    """The amplitude of the line of sight, which is the same on every link and port."""
    noise: float
    scale: float
    """The true SINR over the receiver's, which sees the desired link at the strongest interferer's mean power."""
    chains: int
    is_mmse: bool
    """Whether the chains are combined by MMSE. If not, they are combined by MRC."""
    links_at_once: int
    """How many links' amplitudes must be held together. A receiver that needs only ``port_powers`` can take a few."""
    field_gains: Floats
    """For each link, its entry of ``on`` while it is on: the root of its user's power over the strongest interferer's,
    and 1 for the desired user."""
    receiver_address: int = 0

    def with_receiver(self, receiver: Kernel) -> "Channel":
        """Return this channel with the address of a receiver's kernel, which is compiled if need be."""
        signature = (numba.typeof(self), numba.typeof(Workspace.of(self)), *_DRAWS)
        compiled = receiver.get_compile_result(types.none(*signature))  # type: ignore[attr-defined]
        return self._replace(receiver_address=compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


class Workspace(NamedTuple):
    """One thread's arrays, each with a last axis for the lanes."""

    sinr: Floats
    powers: NDArray
    """The desired and the interfering power at each port."""
    fields: NDArray
    """Room for two fields at the ports."""
    members: NDArray
    """For each port, 1 if the chain that is being connected takes it. One more entry is always 0."""
    rows: NDArray
    """For each chain, the conjugate of the sum of its ports' rows of the ``Factor``. A further row is scratch space."""
    sizes: NDArray
    """Each chain's number of ports."""
    noise_gains: NDArray
    """Each chain's gain for each noise source: a Cholesky factor of the numbers of ports that the chains share."""
    outputs: NDArray
    """Each chain's gain for each source, as ``chains`` defines them. A further row is scratch space."""

    @classmethod
    def of(cls, channel: Channel) -> "Workspace":
        ports, chains = channel.factor.ports, channel.chains
        zeros = partial(vectors, dtype=channel.factor.weights.dtype)
        return cls(
            sinr=np.zeros(WIDTH),
            powers=zeros(ports, 2),
            fields=zeros(2, ports, 2),
            members=zeros(ports + 1),
            rows=zeros(chains + 1, channel.factor.modes, 2),
            sizes=zeros(chains),
            noise_gains=zeros(chains, chains),
            outputs=zeros(chains + 1, channel.links + chains, 2),
        )


@intrinsic
def _call_receiver(_: Any, address: Any, arguments: Any) -> Any:
    """Call the receiver at an address. The caller compiles only if its arrays have the types in ``_DRAWS``."""
    kinds = (*arguments[:2], *_DRAWS)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        function = builder.inttoptr(args[0], context.call_conv.get_function_type(types.none, kinds).as_pointer())
        context.call_conv.call_function(builder, function, types.none, kinds, cgutils.unpack_tuple(builder, args[1]))
        return context.get_dummy_value()

    return types.none(address, types.Tuple(kinds)), emit


@helper
def round_sinr(channel: Channel, work: Workspace, amplitudes: Singles, estimates: Singles, on: Singles) -> None:
    """Fill ``work.sinr`` with each lane's SINR, by the channel's receiver."""
    _call_receiver(channel.receiver_address, (channel, work, amplitudes, estimates, on))
    store(work.sinr, 0, load(work.sinr, 0) * channel.scale)


@traced_single
def _widened(vector: Memory, double: Memory) -> Lanes:
    return double.converted(vector[0])


@inlined_helper
def is_on_in_any_lane(work: Workspace, on: Singles, link: int) -> bool:
    return any_lane(_widened(vector_at(on, link), work.sinr) > 0.0)


@helper
def port_powers(channel: Channel, work: Workspace, amplitudes: Singles, on: Singles) -> None:
    """Fill ``work.powers`` with the desired and the interfering power at each port.

    Links can be given in several calls. If ``amplitudes`` has fewer links than ``on``, they are its last ones, and
    their powers are added to those of the earlier calls.
    """
    first = max(len(on) - len(amplitudes), 0)
    clear(work.powers, 0 if first else channel.factor.ports)
    for link in range(first, len(on)):
        if is_on_in_any_lane(work, on, link):
            side = DESIRED if link < channel.desired_links else INTERFERING
            add_powers(channel.factor, amplitudes[link - first], channel.line_of_sight, on[link], work.powers, side)


@traced_single
def _higher(best: Pair, powers: Memory, noise: Lanes, port: Lanes) -> Pair:
    """Return the higher of ``best`` and this port's SINR, with the number of its port. A ratio 0/0 never wins."""
    sinr = powers[DESIRED] / (powers[INTERFERING] + noise)
    return select(sinr > best[0], sinr, best[0]), select(sinr > best[0], sinr.like(port), best[1])


@inlined_helper
def highest_sinr(channel: Channel, work: Workspace) -> Pair:
    """Return the highest SINR of any one port by ``work.powers``, and that port's number."""
    best = pair(-1.0, 0.0, work.powers)
    for port in range(channel.factor.ports):
        best = _higher(best, pair_at(work.powers, port), channel.noise, port)
    return best


@traced_single
def store_vector(out: Memory, value: Lanes) -> None:
    out[0] = value
