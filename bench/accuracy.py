"""``python -m bench.accuracy``: the tables of the manual's page on accuracy, and its figure."""

import warnings
from pathlib import Path

import numpy as np

import fastfama as ff
from fastfama.plot.files import save_figure
from fastfama.plot.labels import axis_label, legend_word
from fastfama.plot.layout import new_figure
from fastfama.plot.legend import Entry, legend_below_all
from fastfama.plot.looks import separate_looks

from .workloads import APERTURE

_METHODS = ("auto", "gwr", "convolution")
_BANDS = ((1e-3, 1), (1e-6, 1e-3), (1e-12, 1e-6), (1e-40, 1e-12))
_PORTS, _USERS = (48, 64, 96, 128, 192, 256, 512), (2, 3, 4, 6, 8, 12, 16)
_MODELS = (("marcum", "equal"), ("step", "equal"), ("br-as", "equal"), ("block", "equal"), ("block", "eigenvalues"))
"""Each with its block fit."""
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

    def limit(source: ff.Antenna | ff.Blocks, model: str) -> float:
        sir = ff.round_sir(source, users=users, activity=0.5, model=model)
        return ff.max_threshold_db(sir, outage=_TARGET, rounds=4)

    real = limit(antenna, "full")
    return [real, *(limit(antenna.blocks(fit=fit), model) - real for model, fit in _MODELS)]


def model_gaps(path: Path) -> None:
    figure = new_figure((8, 3.4))
    scans = {
        "ports": (_PORTS, "U = 8", [_gaps(ports, 8) for ports in _PORTS]),
        "users": (_USERS, "K = 128", [_gaps(128, users) for users in _USERS]),
    }
    names = [legend_word("model", model) + ", eigenvalue fit" * (fit == "eigenvalues") for model, fit in _MODELS]
    for letter, ax, (x, (values, fixed, rows)) in zip("ab", figure.subplots(1, 2), scans.items(), strict=True):
        for value, (real, *gaps) in zip(values, rows, strict=True):
            print(f"| {legend_word(x, value)} | {real:.2f} |", " | ".join(f"{gap:+.2f}" for gap in gaps), "|")
        ax.axhline(0, color="0.7", linewidth=2.5, label="real channel")
        for name, gaps, look in zip(names, np.transpose(rows)[1:], separate_looks(len(names), []), strict=True):
            ax.plot(values, gaps, **look.keywords(), linewidth=1.3, markersize=4, markerfacecolor="white", label=name)
        ax.set(xscale="log", xlabel=axis_label(x), ylabel="Error of the largest threshold (dB)")
        ax.set_title(f"({letter}) {fixed}", loc="left", fontsize="medium")
        ax.minorticks_off()
        ax.set_xticks(values, map(str, values))
        ax.grid(color="0.88")
    legend_below_all(figure, [Entry(*pair) for pair in zip(*ax.get_legend_handles_labels(), strict=True)])
    save_figure(figure, path, dpi=130)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ff.AccuracyWarning)
    method_errors()
    model_gaps(Path(__file__).parents[1] / "docs" / "model_gap.png")
