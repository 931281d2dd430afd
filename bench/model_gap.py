"""``python -m bench.model_gap``: the manual's table and figure of each model's distance from the real channel."""

import warnings
from pathlib import Path

import numpy as np

import fastfama as ff

from .workloads import paper_antenna

_MODELS = {  # each with its block fit
    "Marcum Q": ("marcum", "equal"),
    "step": ("step", "equal"),
    "BR-AS": ("br-as", "equal"),
    "block": ("block", "equal"),
    "block, eigenvalue fit": ("block", "eigenvalues"),
}
_SCANS = {"ports": ("K", (48, 64, 96, 128, 192, 256, 512), "U = 8"), "users": ("U", (2, 3, 4, 6, 8, 12, 16), "K = 128")}
"""For each panel: its parameter's symbol and values, and what stays fixed."""


def _gaps(ports: int = 128, users: int = 8) -> list[float]:
    """The real channel's largest threshold for an outage of 1e-5, and then how far each model's lies above it."""
    antenna = paper_antenna(ports)

    def limit(source: ff.Antenna | ff.Blocks, model: str) -> float:
        return ff.max_threshold_db(ff.round_sir(source, users=users, activity=0.5, model=model), outage=1e-5, rounds=4)

    real = limit(antenna, "full")
    return [real, *(limit(antenna.blocks(fit=fit), model) - real for model, fit in _MODELS.values())]


def main() -> None:
    import matplotlib.pyplot as plt
    import xarray

    figure, axes = plt.subplots(1, 2, figsize=(8, 3.4), layout="constrained")
    for letter, ax, (x, (symbol, values, fixed)) in zip("ab", axes, _SCANS.items(), strict=True):
        rows = np.array([_gaps(**{x: value}) for value in values])
        for value, (real, *gaps) in zip(values, rows, strict=True):
            print(f"| {symbol} = {value} | {real:.2f} |", " | ".join(f"{gap:+.2f}" for gap in gaps), "|")
        ax.axhline(0, color="0.7", linewidth=2.5, label="real channel")
        data = xarray.Dataset({"gap": ((x, "name"), rows[:, 1:])}, {x: list(values), "name": list(_MODELS)})
        ff.plot.quantity(data, "gap", x=x, ax=ax).get_legend().remove()
        ax.set(xscale="log", ylabel="Error of the largest threshold (dB)")
        ax.set_title(f"({letter}) ${fixed}$", loc="left", fontsize="medium")
        ax.minorticks_off()
        ax.set_xticks(values, map(str, values))
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False, fontsize="small")
    figure.savefig(Path(__file__).parents[1] / "docs" / "model_gap.png", dpi=130)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ff.AccuracyWarning)
    main()
