"""``python -m bench.accuracy``: the tables of the manual's page on accuracy, and its figure."""

import warnings
from pathlib import Path

import numpy as np

import fastfama as ff
from fastfama.plot.files import new_figure, save_figure

from .workloads import APERTURE

_METHODS = ("auto", "gwr", "convolution")
_BANDS = ((1e-3, 1), (1e-6, 1e-3), (1e-12, 1e-6), (1e-40, 1e-12))
_PORTS, _USERS = (48, 64, 96, 128, 192, 256, 512), (2, 3, 4, 6, 8, 12, 16)
_MODELS = ("marcum", "step", "br-as", "block", "block, eigenvalue fit")
_TARGET = 1e-5


def method_errors() -> None:
    """The largest relative error of the outage in each band, and how often one over 1% draws no warning."""
    rng, decibels, rows = np.random.default_rng(0), np.arange(-12, 25, 1.3), {name: [] for name in _METHODS}
    for model in ("marcum", "step", "br-as", "fpa") * 6:
        antenna, rounds = ff.Antenna.linear(rng.choice([48, 64, 128, 256]), APERTURE), rng.integers(2, 7)
        sir = ff.round_sir(antenna, users=rng.integers(2, 13), activity=rng.uniform(0.1, 1), model=model)
        truth = ff.harq(sir, threshold_db=decibels, rounds=rounds, method=ff.Auto(rtol=1e-12)).outage
        for name in _METHODS:
            found = ff.harq(sir, threshold_db=decibels, rounds=rounds, method=name)
            rows[name] += zip(truth, abs(found.outage - truth) / np.maximum(truth, 1e-300), found.resolved, strict=True)
    for name, listed in rows.items():
        truth, error, resolved = np.array(listed).T
        worst = [f"{error[(truth > low) & (truth <= high)].max():.0e}" for low, high in _BANDS]
        silent = f"{np.sum((error > 0.01) & (resolved > 0))} of {np.sum(error > 0.01)}"
        print("|", " | ".join([f"`{name}`", *worst, silent]), "|")


def _gaps(ports: int, users: int) -> list[float]:
    """The real channel's largest threshold, and then how far each model's lies above it."""
    antenna = ff.Antenna.linear(ports, APERTURE)

    def limit(model: str) -> float:
        source = antenna.blocks(fit="eigenvalues") if "fit" in model else antenna
        sir = ff.round_sir(source, users=users, activity=0.5, model=model.split(",")[0])
        return ff.max_threshold_db(sir, outage=_TARGET, rounds=4)

    real = limit("full")
    return [real, *(limit(model) - real for model in _MODELS)]


def model_gaps(path: Path) -> None:
    figure = new_figure((9, 3.6))
    scans = ("K", _PORTS, [_gaps(ports, 8) for ports in _PORTS]), ("U", _USERS, [_gaps(128, users) for users in _USERS])
    for ax, (symbol, values, rows) in zip(figure.subplots(1, 2), scans, strict=True):
        for value, (real, *gaps) in zip(values, rows, strict=True):
            print(f"| {symbol} = {value} | {real:.2f} |", " | ".join(f"{gap:+.2f}" for gap in gaps), "|")
        for model, gaps, style in zip(_MODELS, np.transpose(rows)[1:], ("o-", "s--", "D-.", "^:", "v-"), strict=True):
            ax.plot(values, gaps, style, markerfacecolor="white", label=model)
        ax.axhline(0, color="black", linewidth=0.8)
        ax.set(xscale="log", xlabel="Ports, K (U = 8)" if symbol == "K" else "Users, U (K = 128)")
        ax.set(ylabel="Model less real channel (dB)")
        ax.minorticks_off()
        ax.set_xticks(values, map(str, values))
        ax.grid(color="0.88")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    save_figure(figure, path, dpi=110)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ff.AccuracyWarning)
    method_errors()
    model_gaps(Path(__file__).parents[1] / "docs" / "model_gap.png")
