"""A scenario in the terms of the packet kernel, and what a packet of it costs."""

import numpy as np

from fastfama_kernels.compiler.jit import Floats, Ints
from fastfama_kernels.sampling.decoder import CHASE, INCREMENTAL, TYPE_I, Decoder
from fastfama_kernels.sampling.fields import Fading, Interpolation, Ports, Tiles
from fastfama_kernels.sampling.packets import FAINT, Crowds, Experiment

from ..antenna import Blocks, Source, middle_port_modes, modes_of
from ..antenna.interpolation import power_interpolation
from ..antenna.modes import Modes
from ..link import Link
from ..rounds.scheme import Scheme

_COMBINING = {"chase": CHASE, "incremental": INCREMENTAL, "none": TYPE_I}
_NO_TILES = Tiles.of(np.empty((0, 0)))

# Costs are counted in multiplications. They steer speed, and how packets are shared out.
_NORMAL_COST = 30  # of one complex normal
_ROUND_COST = 1000  # of seeding, sorting and decoding a packet
_SECONDS_PER_COST = 2e-11
_FILLING_RICE_K = 3  # from here on, a line of sight leaves most antennas with no faint port


def _block_ports(sizes: list[int], mu: float) -> Ports:
    return Ports(_NO_TILES, 0, np.array(sizes, np.int64), mu, sum(sizes))


def _factor_ports(rows: Floats, modes: Modes) -> Ports:
    """Some rows of the modes' factor."""
    factor = Tiles.of(rows, max(modes.even, 0))
    return Ports(factor, len(modes.powers), np.empty(0, np.int64), 0.0, factor.rows())


_NO_INTERPOLATION = Interpolation(_block_ports([], 0.0), _NO_TILES, _NO_TILES, 0)


def _ports_of(source: Source, receiver: str, link: Link) -> tuple[Ports, Interpolation]:
    """The ports that the receiver can pick from."""
    if receiver == "fpa":
        return _block_ports([1], 0.0), _NO_INTERPOLATION
    if isinstance(source, Blocks):
        sizes = list(source.sizes) if receiver == "fas" else [1] * len(source.sizes)
        return _block_ports(sizes, source.mu), _NO_INTERPOLATION
    modes = modes_of(source) if receiver == "fas" else middle_port_modes(source)
    ports, found = _factor_ports(modes.factor, modes), power_interpolation(modes, link.rice_k)
    if found is None:
        return ports, _NO_INTERPOLATION
    to_patches = Tiles.of(found.to_patches, len(found.probes) if modes.even > 0 else 0)
    to_ports = Tiles.of(found.basis, found.even)
    return ports, Interpolation(_factor_ports(found.probes, modes), to_patches, to_ports, found.patches)


def _draw_cost(ports: Ports) -> int:
    normals = ports.port_count + ports.sizes.size if ports.sizes.size else ports.modes
    return 2 * (ports.factor.weights.size + ports.port_count) + _NORMAL_COST * normals


def _round_costs(ports: Ports, interpolation: Interpolation, draws: Ints) -> tuple[Ints, Ints]:
    """For rounds of so many draws: with each drawn at every port, and with interpolation."""
    patches = interpolation.patches * (2 if interpolation.to_patches.even else 1)
    weights = interpolation.to_patches.weights.size + patches * interpolation.to_ports.weights.size
    return draws * _draw_cost(ports), draws * _draw_cost(interpolation.probes) + 2 * weights


def _fading_of(link: Link) -> Fading:
    """A link's power is the sum of s draws of |√k + h|², over s(1 + k), for the shape s and the Rice factor k."""
    for name in link.changes():
        if name.endswith("_correlation") or name.startswith(("rf_", "port_")):
            raise ValueError(f"simulate does not take {name}")
    if link.nakagami_m != int(link.nakagami_m):
        raise ValueError(
            f"nakagami_m must be a whole number in a simulation, not {link.nakagami_m}: "
            "the model 'block' takes any shape"
        )
    noise = link.noise / link.interferer_gain * link.nakagami_m * (1 + link.rice_k)
    return Fading(link.transmit_antennas * int(link.nakagami_m), float(link.rice_k) ** 0.5, float(noise))


def _crowds_of(link: Link, fading: Fading, ports: Ports, interpolation: Interpolation) -> Crowds:
    interferers = link.interferers()
    counts = np.array(interferers.counts, np.int64)
    draws, scale = counts * int(link.nakagami_m), np.full(counts.size, 1 / link.interferer_gain)
    if link.switching == "fast":  # within a symbol, m interferers are one of m times the power
        draws, scale = np.minimum(counts, 1), scale / np.maximum(counts, 1)
    drawn, interpolated = _round_costs(ports, interpolation, draws + fading.wanted_draws)
    # One draw alone is faint at some port of most antennas, unless noise or a line of sight fills its nulls.
    has_nulls = (draws == 1) & (fading.noise < FAINT) & (link.rice_k < _FILLING_RICE_K)
    is_interpolated = (interpolated < drawn) & ~has_nulls & (interpolation.patches > 0)
    return Crowds(np.cumsum(interferers.weights), draws, scale, is_interpolated)


def experiment_of(source: Source, link: Link, scheme: Scheme, receiver: str, thresholds: Floats) -> Experiment:
    """For sorted linear thresholds. Raises ValueError for a link that cannot be simulated."""
    fading = _fading_of(link)
    ports, interpolation = _ports_of(source, receiver, link)
    decoder = Decoder(_COMBINING[scheme.combining], scheme.blocklength or 0)
    crowds = _crowds_of(link, fading, ports, interpolation)
    return Experiment(ports, interpolation, fading, crowds, decoder, decoder.levels(thresholds))


def seconds_per_round(experiment: Experiment) -> float:
    """Roughly, for one packet."""
    crowds = experiment.crowds
    draws = crowds.draws + experiment.fading.wanted_draws
    drawn, interpolated = _round_costs(experiment.ports, experiment.interpolation, draws)
    costs = np.where(crowds.is_interpolated, interpolated, drawn)
    return _SECONDS_PER_COST * (_ROUND_COST + float((np.diff(crowds.cdf, prepend=0) * costs).sum()))
