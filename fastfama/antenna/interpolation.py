"""A link's powers at every port, as a linear function of its powers at a few probes.

Power varies smoothly along an antenna, as the field does. So where ports are dense, the interferers' powers can be
summed at a few dozen of them, and taken to the rest once. It takes two steps: from the probes to a few coefficients
for each patch of consecutive ports, and from those to the patch's ports, on a basis that all patches share.

Both steps follow from the second moments of the powers, so they are right for any antenna. Its geometry and the order
of its ports only decide how much they save.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from fastfama_kernels.compiler.jit import Floats, Ints

from .modes import Modes, one_blas_thread

_ERROR_VARIANCE = 1e-12  # that each step may leave at any port, of a power whose mean is 1: float32 adds about as much
_MOST_ENTRIES = 4_000_000  # ports times probes, which keeps the set-up's memory to some 200 MB
_MOST_WORK = 1e9  # multiplications in the search for probes, which is under a second
_PIVOT_SHARE = 0.1  # a probe that costs nothing is taken if it has this share of the largest residual
_PATCH_STEP = 8  # the kernel works on this many ports at once
_PORTS_PER_PROBE = 2.5  # so many in a patch about balance the cost of the two steps; a mirror image is no extra probe
_LARGEST_PATCH = 128  # a larger one takes longer to set up than it saves


class PowerInterpolation(NamedTuple):
    probes: Floats
    """Some rows of ``Modes.factor``. If that is mirrored, each gives a probe and its mirror image."""
    to_patches: Floats
    """A row for each coefficient of one patch after another, and a column for each probe.

    A mirrored antenna has patches on its first half only. Its columns take the sums of the powers at each probe and its
    mirror image, and then their differences. With the differences negated, they give the second half.
    """
    basis: Floats
    """A column for each coefficient, and a row for each port in the first half of a patch."""
    even: int
    """The first so many columns are the same on the patch's second half, read backwards. The others change sign."""

    @property
    def patches(self) -> int:
        return len(self.to_patches) // self.basis.shape[1]

    @property
    def multiplications(self) -> int:
        """For one power at every port of the patches."""
        return self.to_patches.size + self.patches * self.basis.size


def _port_rows(modes: Modes) -> NDArray:
    """The factor A with a row for each port in order, and neither padding nor a mirrored antenna's middle twice."""
    rows = modes.factor
    if modes.even < 0:
        real, imaginary = np.hsplit(rows, 2)
        rows = real + 1j * imaginary
    if np.array_equal(rows[-1:], rows[-2:-1]):
        rows = rows[:-1]
    if modes.even <= 0:
        return rows
    mirror = rows[::-1] * np.where(np.arange(rows.shape[1]) < modes.even, 1, -1)
    has_middle = abs(rows[-1] - mirror[0]).max() < 1e-12
    return np.vstack([rows, mirror[int(has_middle) :]])


def _pivoted_cholesky(fields: NDArray, is_mirrored: bool, most: int) -> tuple[Ints, Floats] | None:
    """Ports whose powers fix all others, and G with GᵀG = |FFᴴ|². None if that takes more than ``most`` ports.

    |FFᴴ|² is the covariance of the powers of F·z. A mirrored antenna gets a port's mirror image for nothing.
    """
    ports, conjugate = len(fields), fields.conj()
    rows, residual = np.empty((most, ports)), (abs(fields) ** 2).sum(axis=1) ** 2
    pivots: list[int] = []
    while residual[pivot := int(residual.argmax())] > _ERROR_VARIANCE:
        if (rank := len(pivots)) == most:
            return None
        if is_mirrored and pivots:
            free = ports - 1 - pivots[residual[::-1][pivots].argmax()]
            pivot = free if residual[free] >= _PIVOT_SHARE * residual[pivot] else pivot
        covariance = abs(fields @ conjugate[pivot]) ** 2
        rows[rank] = row = (covariance - rows[:rank, pivot] @ rows[:rank]) / residual[pivot] ** 0.5
        residual -= row * row
        pivots.append(pivot)
    return np.array(pivots), rows[: len(pivots)]


def _probes_of(pivots: Ints, ports: int, is_mirrored: bool) -> tuple[Ints, Floats]:
    """The factor's rows for these ports, and the matrix that gives their powers from what ``to_patches`` takes."""
    if not is_mirrored:
        return pivots, np.eye(len(pivots))
    rows, place = np.unique(np.minimum(pivots, ports - 1 - pivots), return_inverse=True)
    half, sign = np.eye(len(rows))[place] / 2, np.where(pivots == rows[place], 1, -1)
    return rows, np.hstack([half, sign[:, None] * half])


def _patch_basis(root: Floats, size: int) -> tuple[Floats, int, Floats]:
    """For powers rootᵀ·ξ with a white ξ: the basis, its count of even columns, and the coefficients by ξ.

    The last patch overlaps its neighbour, so that all patches of an even line look alike.
    """
    ports = root.shape[1]
    starts = np.minimum(np.arange(0, ports, size), ports - size)
    patches = root.T[np.arange(size)[:, None] + starts]  # by place in the patch, patch, and ξ
    front, back = patches[: size // 2], patches[::-1][: size // 2]
    bases, coefficients = [], []
    for part in ((front + back) / 2, (front - back) / 2):
        flat = part.reshape(size // 2, -1)
        vectors = np.linalg.eigh(flat @ flat.T)[1]  # the weakest first
        shares = (vectors.T @ flat).reshape(part.shape)
        largest_variances = (shares**2).sum(axis=2).max(axis=1) * (vectors**2).max(axis=0)
        kept = largest_variances.cumsum() > _ERROR_VARIANCE
        bases.append(vectors[:, kept])
        coefficients.append(shares[kept])
    return np.hstack(bases), bases[0].shape[1], np.concatenate(coefficients).transpose(1, 0, 2).reshape(-1, len(root))


def _patch_sizes(ports: int, probes: int) -> set[int]:
    """One that suits ports along a curve, and the smallest, which costs least if they are in no such order."""
    count = -(-ports // min(int(_PORTS_PER_PROBE * probes) + _PATCH_STEP, _LARGEST_PATCH))
    size = -(-ports // (count * _PATCH_STEP)) * _PATCH_STEP
    return {_PATCH_STEP, min(size, ports // _PATCH_STEP * _PATCH_STEP)}


def _most_probes(ports: int, rank: int) -> int:
    """That are worth having, and can be afforded. Finding p of them takes ports·p·(rank + p/2) multiplications."""
    return min(ports // 2, _MOST_ENTRIES // ports, int((rank**2 + 2 * _MOST_WORK / ports) ** 0.5) - rank)


def _set_up(modes: Modes, rice_k: float) -> PowerInterpolation | None:
    is_mirrored, rank = modes.even > 0, len(modes.powers)
    most = _most_probes(len(modes.factor) * (2 if is_mirrored else 1), rank)
    if most < max(2 * rank, _PATCH_STEP):  # power has twice the field's bandwidth
        return None
    fields = _port_rows(modes)
    ports = len(fields)
    if rice_k:  # the line of sight counts as one more mode, which covers its products with the others
        fields = np.column_stack([fields, np.full(ports, rice_k**0.5)]) / (1 + rice_k) ** 0.5
    with one_blas_thread():
        if (found := _pivoted_cholesky(fields, is_mirrored, most)) is None:
            return None
        pivots, root = found
        rows, pivot_powers = _probes_of(pivots, ports, is_mirrored)
        whitening = np.linalg.solve(np.triu(root[:, pivots]).T, pivot_powers)  # gives ξ, where the powers are rootᵀ·ξ
        covered = max(-(-ports // 2), _PATCH_STEP) if is_mirrored else ports
        choices = []
        for size in sorted(_patch_sizes(covered, len(rows))):
            basis, even, coefficients = _patch_basis(root[:, :covered], size)
            choices.append(PowerInterpolation(modes.factor[rows], coefficients @ whitening, basis, even))
    return min(choices, key=lambda choice: choice.multiplications)


_latest: WeakKeyDictionary[Modes, tuple[float, PowerInterpolation | None]] = WeakKeyDictionary()


def power_interpolation(modes: Modes, rice_k: float) -> PowerInterpolation | None:
    """None if the ports are too sparse to gain from it, or too many to set it up.

    An antenna's latest is kept while the antenna lives, since a sweep asks for it at every point.
    """
    latest = _latest.get(modes)
    if latest is None or latest[0] != rice_k:
        _latest[modes] = latest = rice_k, _set_up(modes, rice_k)
    return latest[1]
