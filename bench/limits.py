"""``python -m bench.limits``: each hot kernel's time, beside what its arithmetic would take at this CPU's peak rate.

The counts come from reading the source. A logarithm, or a sine with its cosine, counts as one exponential.
An operation in float32 counts as half of one in float64.
"""

import contextlib
from functools import partial
from typing import Any

import numba
import numpy as np

from . import workloads
from .timing import best_time, keep_to_cores

with contextlib.suppress(ImportError):  # asv imports this file on old releases too
    from fastfama.antenna import modes_of
    from fastfama.link import Link
    from fastfama.link.channel import channel_of
    from fastfama.models.full.rare.activity import activity_strata
    from fastfama.models.full.rare.particles import Particles
    from fastfama_kernels.compiler.simd import WIDTH, load, splat, store, total
    from fastfama_kernels.compiler.trace import fma
    from fastfama_kernels.models.block.bessel import bessel_terms
    from fastfama_kernels.models.full.pairs import Bins, count_pairs
    from fastfama_kernels.models.full.resampling import Subsets
    from fastfama_kernels.numerics.elementary import exp_in_range
    from fastfama_kernels.rounds import gaver
    from fastfama_kernels.rounds.stieltjes import stieltjes
    from fastfama_kernels.sampling.decoder import Decoder

_REPEATS = 4096
_FIELD = 64 * 14 * 2 / 2  # one link's field: mirrored ports share their products, for 14 complex modes
_PORTS = 4 * (_FIELD + 128 * 3 / 2)  # four links' fields and powers, and the choice among 128 ports
_NORMALS = 4 * 14


@numba.njit
def _fmas(x: float) -> float:
    a, b, c, d = splat(x), splat(2 * x), splat(3 * x), splat(4 * x)
    for _ in range(_REPEATS * 16):
        a, b, c, d = fma(a, x, x), fma(b, x, x), fma(c, x, x), fma(d, x, x)
    return total(a + b + c + d)


@numba.njit
def _exponentials(x: np.ndarray, out: np.ndarray) -> None:
    for _ in range(_REPEATS // 16):
        for i in range(0, x.size, WIDTH):
            store(out, i, exp_in_range(load(x, i)))


@numba.njit
def _bessel_terms(steps: np.ndarray) -> float:
    result = splat(0.0)
    for i in range(_REPEATS):
        result += bessel_terms(splat(500.0**0.5), splat((500.0 + 1e-3 * i) ** 0.5), 7, steps)
    return total(result)


def _pairs() -> partial:
    """128 subsets of 32 signals, each against a subset of 32 sets of interferers, on 128 ports."""
    powers = np.random.default_rng(0).uniform(0.5, 2, (4096, 128)).astype(np.float32)
    subsets = Subsets(np.arange(4096).reshape(128, 32), np.ones((128, 32)))
    return partial(count_pairs, powers, subsets, powers, subsets, np.arange(128), Bins(1.0, 400, 0.08, 900))


def _simulation(**link: Any) -> partial:
    """One round on 128 ports, where the channel has 14 modes, with four users who are always on."""
    return partial(workloads.simulate, snr_db=20, **link)


def _moves() -> partial:
    """Four moves of 512 packets, each of four rounds with eight users who are always on."""
    link, rng = Link.of({"users": 8, "snr_db": 10, "fading_correlation": 0.9}), np.random.default_rng(0)
    channel = channel_of(modes_of(workloads.paper_antenna()), link)
    particles = Particles(channel, link, Decoder.of("chase", None), np.ones(4), activity_strata(link, 4)[0][0])
    return partial(
        particles.moved, particles.drawn(512, rng), np.arange(512), particles.random_walk(particles.plain, 0.1), 4, rng
    )


def _cases() -> dict[str, tuple]:
    """For each: a call, its units of work, and the FMAs and exponentials in one unit."""
    grid, nodes = np.linspace(0, 1, 6001), np.full(68, 0.9)
    return {
        "Stieltjes convolution, a term": (partial(stieltjes, grid, grid, 0), 6000**2 / 2, 1, 0),
        "step CDF, a node": (workloads.KERNELS["step cdf"](), 4096 * 7 * 2 * 30, 7, 1),
        "Marcum Q by expansion, a value": (workloads.KERNELS["marcumq A=1000"](), workloads.MARCUM_POINTS, 150, 3),
        "block Bessel terms at z = 1000, a point": (
            partial(_bessel_terms, np.empty((8, WIDTH))),
            _REPEATS * WIDTH,
            2 * 271,
            1,
        ),
        "LST sums, a term": (partial(gaver.lst_samples, np.ones((1, 68, 256)), nodes, nodes, 26), 68 * 256 * 26, 13, 0),
        "simulation, a packet": (_simulation(), workloads.PACKETS, _PORTS, _NORMALS),
        "the same with an outdated choice": (_simulation(csi_correlation=0.9), workloads.PACKETS, _PORTS, 2 * _NORMALS),
        "the same on the best four ports": (_simulation(rf_chains=4), workloads.PACKETS, _PORTS + 4 * 128, _NORMALS),
        "the same on a greedy four": (
            _simulation(rf_chains=4, port_selection="greedy"),
            workloads.PACKETS,
            _PORTS + 4 * (_FIELD + 128 * 5),
            _NORMALS,
        ),
        "the same with CUMA on two chains": (
            _simulation(rf_chains=2, port_selection="cuma"),
            workloads.PACKETS,
            3 * _FIELD + 128 * 2,
            _NORMALS,
        ),
        "a move of the rare-event sampler": (_moves(), 4 * 512, 8 * _PORTS + 4 * 4 * 2 * _NORMALS, 8 * _NORMALS),
        "full model, a pair": (_pairs(), 128 * 32 * 32, 128, 0.5),
    }


def main() -> None:
    keep_to_cores(1)
    one_fma = best_time(partial(_fmas, 0.3), 0.3)[0] / (_REPEATS * 16 * 4 * WIDTH) * 1e9
    one_exp = best_time(partial(_exponentials, np.ones(1024), np.empty(1024)), 0.3)[0] / (_REPEATS * 64) * 1e9
    print(f"one FMA {one_fma:.3f} ns, one exponential {one_exp:.2f} ns")
    for name, (call, units, fmas, exponentials) in _cases().items():
        taken, limit = best_time(call, 0.5)[0] / units * 1e9, fmas * one_fma + exponentials * one_exp
        print(f"| {name} | {fmas:,.0f} | {exponentials} | {limit:.4g} | {taken:.4g} | {taken / limit:.1f} |")


if __name__ == "__main__":
    main()
