"""``python -m bench.outer_grid [NAME=VALUE ...]``: check the fitted constants of the block model's outer integral.

They are in ``fastfama_kernels/models/block/outer_grid.py``, and choose the first trapezoid grid. This computes the
CDF of one block on random links, with those constants and again on grids that are twice as fine. It fails if the two
differ by more than the model's stated error. Give other values, such as ``_REFINEMENT_FOR_SIZE=0.4``, to see what they
would cost and miss. Each of the two runs compiles the kernel.
"""

import json
import sys
import time

import numpy as np

import fastfama as ff

from .timing import run_python

_LINKS = 1000
_REFINEMENTS = "_LEAST_REFINEMENT", "_REFINEMENT_FOR_SIZE", "_REFINEMENT_FOR_PEAK"


def random_link(seed: int) -> tuple[ff.Blocks, dict, np.ndarray]:
    """A block of 2 to 2,000 ports with 1 − μ² down to 1e-5, a link, and thresholds around its typical SINR."""
    rng = np.random.default_rng(seed)
    blocks = ff.Blocks([int(2 * 1000 ** rng.random())], (1 - 10 ** rng.uniform(-5, -0.05)) ** 0.5)
    fading = [{}, {}, {"nakagami_m": 0.5 * 16 ** rng.random()}, {"rice_k": 10 * rng.random()}][seed % 4]
    link = fading | {"users": 1 + int(20 ** rng.random()), "transmit_antennas": int(rng.choice([1, 1, 1, 2, 8]))}
    link["snr_db"] = rng.uniform(-5, 40) if rng.random() < 0.6 else None
    typical = link["transmit_antennas"] / (link["users"] - 1)
    return blocks, link, typical * np.exp(rng.uniform([-10, -4, -1], [-4, -1, 3]))


def compute(changes: dict[str, float], refinement: float) -> None:
    """Print log F, the stated errors and the time. The constants are read when the kernel is first compiled."""
    from fastfama.link import Link
    from fastfama.models.block import BlockFamily
    from fastfama.models.port import powers_of
    from fastfama_kernels.models.block import outer_grid

    for name, value in changes.items():
        setattr(outer_grid, name, type(getattr(outer_grid, name))(value))
    for name in _REFINEMENTS:
        setattr(outer_grid, name, refinement * getattr(outer_grid, name))
    logs, stated, seconds = [], [], []
    for blocks, link, x in map(random_link, range(_LINKS)):
        counts, start = range(link["users"] - 1, link["users"]), time.process_time()
        family = BlockFamily(blocks, counts, powers_of(Link(**link)), ff.ExactBlock().rtol)
        logs.append(family._integral.logs(x, counts, upper=False)[0].tolist())
        stated.append([family.relative_error])
        seconds.append(time.process_time() - start)
    print(json.dumps([logs, stated, sum(seconds[1:])]))


def main() -> None:
    changes = {name: float(value) for name, value in (argument.split("=") for argument in sys.argv[1:])}
    (found, stated, seconds), (finer, _, _) = (
        json.loads(run_python(f"from bench.outer_grid import compute; compute{arguments}", empty_cache=True))
        for arguments in ((changes, 1), ({}, 2))
    )
    is_held = np.array(finer) > np.log(1e-300)
    shares = abs(np.where(is_held, found, 0) - np.where(is_held, finer, 0)) / stated
    print(f"{is_held.sum():,} values in {seconds:.1f} s. As a share of the stated error, the difference is at most")
    print(f"{np.quantile(shares[is_held], 0.99):.2f} for 99% of them, and {shares.max():.2f} at the worst:")
    print(*random_link(int(shares.max(axis=1).argmax())))
    sys.exit(int(shares.max() > 1))


if __name__ == "__main__":
    main()
