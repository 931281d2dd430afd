"""The packets that ``simulate`` sends, as arrays for a user's own code: their channels, or their SINRs."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.sampling.channel import Channel
from fastfama_kernels.sampling.packets import record_packets

from .._help import public
from .._support import checks
from .._support.warnings import AccuracyWarning, warn
from ..antenna import Antenna, Blocks, checked_source
from ..link import Link
from ..link.channel import channel_of, usable_ports, weak_modes_warning
from ..link.receivers import keywords_without_one_field
from ..parameters import PORT_SETS, check
from ..rounds.scheme import Scheme
from .run import MAX_PACKETS, experiment_of, in_chunks, sum_chunks

MAX_BYTES = 4 * 10**9
"""The most memory that the arrays of one call may take."""


@public
@dataclass(frozen=True, eq=False)
class Channels:
    """The complex field of every user at every port, in each round of some packets. ``draw_channels`` makes it.

    A port's SINR is ``abs(desired)**2 / ((abs(interfering)**2).sum(axis=2) + noise)``.

    Attributes
    ----------
    desired : ndarray of complex64
        Shaped (packets, rounds, ports). Its mean power is 1.
    interfering : ndarray of complex64
        Shaped (packets, rounds, users − 1, ports). An interferer's field has its power in it, and is 0 while it is off.
    noise : float
        The noise power, 1/snr, or 0.
    known_desired, known_interfering : ndarray of complex64
        The outdated copies, on which a receiver chooses its ports. With perfect CSI they are the two true arrays.

    Examples
    --------
    >>> import fastfama as ff
    >>> channels = ff.draw_channels(ff.Antenna.linear(16, 1), users=3, snr_db=10, packets=1000, rounds=4)
    >>> channels.desired.shape, channels.interfering.shape, channels.noise
    ((1000, 4, 16), (1000, 4, 2, 16), 0.1)
    """

    desired: NDArray[np.complex64]
    interfering: NDArray[np.complex64]
    noise: float
    known_desired: NDArray[np.complex64]
    known_interfering: NDArray[np.complex64]


@public
def draw_channels(
    antenna: Antenna | Blocks,
    *,
    users: int,
    packets: int,
    rounds: int = 1,
    rng: Any = None,
    activity: float = 1.0,
    snr_db: float | None = None,
    nakagami_m: float = 1,
    rice_k: float = 0,
    transmit_antennas: int = 1,
    interferer_db: float = 0,
    interferer_powers_db: ArrayLike | None = None,
    switching: str = "slow",
    activity_correlation: float = 0,
    fading_correlation: float = 0,
    normalized_doppler: float | None = None,
    csi_correlation: float = 1,
    rf_chains: int = 1,
    port_selection: str = "best",
    port_combining: str = "mmse",
) -> Channels:
    """Draw the complex fields at the ports, for a receiver of your own.

    With the same seed, they are the channels of the packets that ``simulate`` sends. Each user must have one field, so
    ``nakagami_m``, ``transmit_antennas`` and ``switching`` must keep their defaults. ``rf_chains``, ``port_selection``
    and ``port_combining`` change no field, and are taken so that one set of keywords can serve every function.

    Parameters
    ----------
    antenna : Antenna or Blocks
        Where the ports are.
    packets : int
        How many independent packets to draw. The arrays may take up to 4 GB, at 8 bytes for each field.
    rounds : int, default 1
        The rounds of each packet.

    Returns
    -------
    Channels
        Plain NumPy arrays, with an axis for the packets, the rounds, the interferers and the ports.

    Examples
    --------
    The port with the strongest signal, whatever its interference:

    >>> import numpy as np
    >>> import fastfama as ff
    >>> channels = ff.draw_channels(ff.Antenna.linear(16, 1), users=2, packets=20_000, rng=0)
    >>> signal, interference = abs(channels.desired[:, 0]) ** 2, abs(channels.interfering[:, 0, 0]) ** 2
    >>> sir = np.take_along_axis(signal / interference, signal.argmax(axis=1, keepdims=True), axis=1)
    >>> print(f"{ff.harq(ff.empirical_sir(sir), threshold_db=5, rounds=2).outage:.1f}")
    0.2
    """
    source, link = checked_source(antenna), Link.of(locals())
    if others := keywords_without_one_field(link):
        raise ValueError(
            f"draw_channels gives one complex field for each user, so it does not take {' or '.join(others)}: "
            "leave that out (rice_k works), or use draw_sinr"
        )
    copies = 1 + (link.csi_correlation < 1)
    shape = _checked_shape("draw_channels", packets, rounds, copies * link.users * source.ports)
    link = replace(link, rf_chains=1, port_selection="best")
    channel = channel_of(usable_ports(source, "fas"), link, holds_all_links=True)
    _, desired, interfering = _record(channel, link, shape, copies, checks.seed(rng))
    desired, interfering = list(desired), list(interfering)  # with one copy, the first and the last are one object
    return Channels(desired[0], interfering[0], link.noise, desired[-1], interfering[-1])


@public
def draw_sinr(
    antenna: Antenna | Blocks,
    *,
    users: int,
    packets: int,
    rounds: int = 1,
    rng: Any = None,
    receiver: str = "fas",
    activity: float = 1.0,
    snr_db: float | None = None,
    nakagami_m: float = 1,
    rice_k: float = 0,
    transmit_antennas: int = 1,
    interferer_db: float = 0,
    interferer_powers_db: ArrayLike | None = None,
    switching: str = "slow",
    activity_correlation: float = 0,
    fading_correlation: float = 0,
    normalized_doppler: float | None = None,
    csi_correlation: float = 1,
    rf_chains: int = 1,
    port_selection: str = "best",
    port_combining: str = "mmse",
) -> Floats:
    """Draw the SINR of every round of some packets, whether or not a packet would have needed that round.

    It takes every link that ``simulate`` takes, and with the same seed it draws the same packets.

    Parameters
    ----------
    antenna : Antenna or Blocks
        Where the ports are.
    packets : int
        How many independent packets to draw. The array may take up to 4 GB, at 8 bytes for each round.
    rounds : int, default 1
        The rounds of each packet.
    receiver : str, default "fas"
        Which ports exist: "fas" has all of them, "br-as" the middle port of each block, and "fpa" one fixed port.
    nakagami_m : int, default 1
        The Nakagami shape of every link, which must be whole here; 1 is Rayleigh.

    Returns
    -------
    ndarray
        The SINRs on a linear scale, shaped (packets, rounds). With ``snr_db=inf``, that of a round with no interferer
        is infinite.

    Examples
    --------
    One port with one interferer is below 0 dB in half of its rounds:

    >>> import fastfama as ff
    >>> sinr = ff.draw_sinr(ff.Antenna.linear(1, 0), users=2, packets=100_000, rounds=3, rng=0)
    >>> print(sinr.shape, (sinr < 1).mean().round(2))
    (100000, 3) 0.5
    """
    source, link, receiver = checked_source(antenna), Link.of(locals()), checks.choice("receiver", receiver, PORT_SETS)
    shape = _checked_shape("draw_sinr", packets, rounds, 1)
    channel = channel_of(usable_ports(source, receiver), link)
    if reason := weak_modes_warning(source, link, receiver):
        warn(reason, AccuracyWarning)
    return _record(channel, link, shape, 0, checks.seed(rng))[0]


def _checked_shape(name: str, packets: int, rounds: int, numbers: int) -> tuple[int, int]:
    """Return the packets and the rounds, if they fit in ``MAX_BYTES`` with so many numbers of 8 bytes for a round."""
    packets, rounds = checks.whole("packets", packets, 1, MAX_PACKETS), check("rounds", rounds)
    if packets * (size := 8 * rounds * numbers) <= MAX_BYTES:
        return packets, rounds
    batch = max(MAX_BYTES // 10 // size, 1)  # a tenth, since the user's own arithmetic will make copies
    loop = (
        "Draw them in batches, from one Generator:\n\n    rng = np.random.default_rng(0)\n"
        f"    for _ in range({-(-packets // batch):_}):\n        batch = ff.{name}(..., packets={batch:_}, rng=rng)"
    )
    raise ValueError(
        f"packets={packets:,} would take {packets * size / 1e9:,.2f} GB, and the limit is {MAX_BYTES / 1e9:g} GB. "
        + (loop if size <= MAX_BYTES else "Use fewer rounds, users or ports")
    )


def _record(channel: Channel, link: Link, shape: tuple[int, int], copies: int, seed: int) -> tuple[Any, Any, Any]:
    """Return the SINRs, and so many copies of the desired and the interfering fields, with the true ones first."""
    experiment, sinrs = experiment_of(link, Scheme(), np.ones(1), shape[1]), np.empty(shape)
    desired = np.zeros((copies, *shape, channel.factor.ports), np.complex64)
    interfering = np.zeros((copies, *shape, link.users - 1, channel.factor.ports), np.complex64)
    fields = desired.view(np.float32), interfering.view(np.float32)

    def record(start: int, count: int, scratch: Any) -> tuple[int, int]:
        record_packets(np.uint64(seed), start, count, channel, experiment, scratch, sinrs, fields)
        return 0, count  # the results are in the arrays, so there is nothing to add up

    chunks = in_chunks(record, channel, link, experiment, shape[0], names_interferers=copies > 0)
    sum_chunks(chunks, shape[0], "packets")
    return sinrs, desired, interfering
