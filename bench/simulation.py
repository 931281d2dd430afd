"""`simulate` with memory and with several RF chains, beside vectorised NumPy twins that share no code with it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

import fastfama as ff

from . import naive
from . import workloads as w
from .rows import faster, fixed, slower

TWIN_SHARE = 5  # the twins send a fifth of the packets, since they take long
PACKETS = w.PACKETS // TWIN_SHARE
BATCH = 100  # packets, so that the twins' arrays fit the cache
CURVE_DB = np.linspace(-6, 14, 41)
MEMORY = {"users": 8, "activity": 0.5, "snr_db": 10, "activity_correlation": 0.9, "fading_correlation": 0.9}
RECEIVERS: dict[str, dict[str, Any]] = {
    "best four, MRC": {"rf_chains": 4, "port_selection": "best", "port_combining": "mrc"},
    "best four, MMSE": {"rf_chains": 4, "port_selection": "best", "port_combining": "mmse"},
    "greedy four": {"rf_chains": 4, "port_selection": "greedy", "port_combining": "mmse"},
    "CUMA, one chain": {"rf_chains": 1, "port_selection": "cuma", "port_combining": "mrc"},
    "CUMA, two chains": {"rf_chains": 2, "port_selection": "cuma", "port_combining": "mmse"},
}


def paper_factor() -> NDArray:
    """Aᵀ for draws of unit variance in each of their real and imaginary parts."""
    values, vectors = linalg.eigh(naive.jakes_matrix(128, w.APERTURE))
    strong = values > 1e-9 * len(values)
    return (vectors[:, strong] * np.sqrt(values[strong] / 2)).T


def _fields(z: NDArray, factor: NDArray) -> NDArray:
    """By one call of BLAS."""
    return (z.reshape(-1, len(factor)) @ factor).reshape(*z.shape[:-1], -1)


def numpy_memory(
    users: int, activity: float, snr_db: float, activity_correlation: float, fading_correlation: float, rounds: int = 4
) -> NDArray:
    """The outage of chase combining at each threshold of the curve."""
    factor, rng, rho, sums = paper_factor(), np.random.default_rng(0), fading_correlation, []
    for _ in range(PACKETS // BATCH):
        shape, total = (users, 2, BATCH, len(factor)), np.zeros(BATCH)
        z, on = rng.standard_normal(shape), rng.random((users - 1, BATCH)) < activity
        for turn in range(rounds):
            if turn:
                z = rho * z + np.sqrt(1 - rho**2) * rng.standard_normal(shape)
                on = np.where(rng.random(on.shape) < activity_correlation, on, rng.random(on.shape) < activity)
            field = _fields(z, factor)
            power = np.einsum("ucpk,ucpk->upk", field, field)
            total += (power[0] / (np.einsum("up,upk->pk", 1.0 * on, power[1:]) + 10 ** (-snr_db / 10))).max(axis=1)
        sums.append(total)
    return (np.concatenate(sums)[:, None] < 10 ** (CURVE_DB / 10)).mean(axis=0)


def _greedy_sinr(h: NDArray, g: NDArray, noise: float, chains: int) -> NDArray:
    """By pivoted Cholesky factorisation of the ports' covariance."""
    packet, variance = np.arange(len(h)), (g.real**2 + g.imag**2).sum(axis=1) + noise
    columns: list[NDArray] = []
    total = np.zeros(len(h))
    for _ in range(chains):
        scores = (h.real**2 + h.imag**2) / variance
        port = scores.argmax(axis=1)
        total += scores[packet, port]
        if len(columns) < chains - 1:
            column, root = (g[packet, :, port].conj()[:, None] @ g)[:, 0], np.sqrt(variance[packet, port, None])
            column = (column - sum(c * c[packet, port, None].conj() for c in columns)) / root
            h, variance = h - column * (h[packet, port, None] / root), variance - column.real**2 - column.imag**2
            variance[packet, port] = np.inf
            columns.append(column)
    return total


def _receiver_sinr(parts: NDArray, noise: float, rf_chains: int, port_selection: str, port_combining: str) -> NDArray:
    """From the fields' real and imaginary parts, shaped (2, packets, users, ports)."""
    if port_selection == "greedy":
        fields = parts[0] + 1j * parts[1]
        return _greedy_sinr(fields[:, 0], fields[:, 1:], noise, rf_chains)
    if port_selection == "best":
        power = np.einsum("cpuk,cpuk->puk", parts, parts)
        ports = np.argpartition(-power[:, 0] / (power[:, 1:].sum(axis=1) + noise), rf_chains)[:, :rf_chains]
        outputs, shared = np.take_along_axis(parts, ports[None, :, None], axis=3), np.eye(rf_chains)
    else:
        desired = parts[:rf_chains, :, 0].transpose(1, 2, 0)
        members = 1.0 * (desired * desired.sum(axis=1, keepdims=True) > 0)
        outputs, shared = parts @ members, members.transpose(0, 2, 1) @ members + 1e-9 * np.eye(rf_chains)
    y = outputs[0] + 1j * outputs[1]
    a, covariance = y[:, 0, :, None], y[:, 1:].transpose(0, 2, 1) @ y[:, 1:].conj() + noise * shared
    if port_combining == "mmse":
        return (a.conj() * np.linalg.solve(covariance, a)).sum(axis=(1, 2)).real
    return (abs(a) ** 2).sum(axis=(1, 2)) ** 2 / (a.conj() * (covariance @ a)).sum(axis=(1, 2)).real


def numpy_receiver(**receiver: Any) -> float:
    """One round's outage at 0 dB, with 8 users at 20 dB SNR."""
    factor, rng = paper_factor(), np.random.default_rng(0)
    draws = (rng.standard_normal((2, BATCH, 8, len(factor))) for _ in range(PACKETS // BATCH))
    return float(np.mean([_receiver_sinr(_fields(z, factor), 0.01, **receiver) < 1 for z in draws]))


def memory(rounds: int = 4) -> ff.Simulation:
    options = {"threshold_db": CURVE_DB, "rounds": rounds, "packets": w.PACKETS, "rng": 0, "progress": False}
    return ff.simulate(w.paper_antenna(), **MEMORY, **options)


def receiver(ports: int = 128, users: int = 8, **keywords: Any) -> ff.Simulation:
    options = {"snr_db": 20, "threshold_db": 0, "rounds": 1, "packets": w.PACKETS, "rng": 0, "progress": False}
    return ff.simulate(w.paper_antenna(ports), users=users, **keywords, **options)


_GREEDY = RECEIVERS["greedy four"]
_GROWTH = {"K=1280": {"ports": 1280}, "U=80": {"users": 80}}
_OURS = {f"simulate, {name}": fixed(receiver, **keywords) for name, keywords in RECEIVERS.items()}

END_TO_END = {"simulate with memory": fixed(memory), "simulate, greedy four": _OURS.pop("simulate, greedy four")}
LONG = {
    **_OURS,
    **{f"NumPy, {name}": fixed(numpy_receiver, **keywords) for name, keywords in RECEIVERS.items()},
    **{f"simulate, greedy four, {name}": fixed(receiver, **_GREEDY, **change) for name, change in _GROWTH.items()},
    "NumPy packets with memory": fixed(numpy_memory, **MEMORY),
    "simulate with memory, C=40": fixed(memory, 40),
    "simulate, one port": fixed(receiver),
}
ROWS = [
    faster("simulate with memory", "NumPy packets with memory", least=10, times=TWIN_SHARE),
    slower("simulate with memory, C=40", "simulate with memory", most=10),
    *(faster(f"simulate, {name}", f"NumPy, {name}", least=10, times=TWIN_SHARE) for name in RECEIVERS),
    slower("simulate, greedy four", "simulate, one port", most=4),
    *(slower(f"simulate, greedy four, {name}", "simulate, greedy four", most=12) for name in _GROWTH),
]
