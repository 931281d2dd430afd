"""The paper's five figures, each with the numbers behind it."""

import itertools
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._support.files import whole_file
from .._support.warnings import AccuracyWarning
from ..antenna import Antenna
from ..plot.curves import LABELS
from ..plot.files import new_figure, panels, save_figure
from ..simulation import RECEIVERS, simulate
from ..sweeps import sweep
from ..sweeps.layout import INNER, METRICS
from ..sweeps.output import tidy_rows, variables_of, write_csv
from . import APERTURE, PAPER, TABLE_PORTS, TARGET_OUTAGE
from .claims import boundary_db

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CHOICES = (
    "The paper leaves these unstated, so they are our choices: thresholds from -5 to 20 dB (to 15 dB in figure 1),\n"
    "C from 2 to 5, and 5 dB with U from 2 to 16 in figure 4. Curves use the paper's methods, so outage axes end at\n"
    "1e-6: not far below, the inversion fails. A cross, or resolved=False in a CSV, marks a point over 1% off."
)
_THRESHOLDS = np.arange(-5, 20.25, 0.5)
_USERS, _ROUNDS = range(2, 17), range(2, 6)
_LOWEST_OUTAGE = 1e-6
_COLUMNS = ("ports", *INNER, "model", "method", *METRICS, "resolved")

Rows = list[tuple[Any, ...]]


def write_rows(path: Path, names: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    with whole_file(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        write_csv(file, names, rows)


def _sweep(**changes: Any) -> Any:
    base = {key: PAPER[key] for key in ("ports", "users", "activity", "rounds")}
    base |= {"aperture": APERTURE, "threshold_db": _THRESHOLDS, "model": "step", "method": "gwr"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # those points are marked
        return sweep(**base | changes, progress=False)


def _rows(*datasets: Any) -> Rows:
    return [row for found in map(variables_of, datasets) for row in tidy_rows({name: found[name] for name in _COLUMNS})]


def _panels(data: Any, x: str = "threshold_db", simulation: Any = None) -> "Figure":
    figure = panels(data, x, simulation)
    figure.axes[0].set_ylim(_LOWEST_OUTAGE, 2)
    return figure


def _methods(packets: int) -> "tuple[Figure, Rows]":
    data = _sweep(threshold_db=_THRESHOLDS[_THRESHOLDS <= 15], model=PAPER["model"], method=["convolution", "gwr"])
    antenna, rows, runs = Antenna.linear(PAPER["ports"], APERTURE), _rows(data), {}
    scenario = {key: PAPER[key] for key in INNER[:3]}
    for seed, receiver in enumerate(RECEIVERS):
        run = simulate(
            antenna, **scenario, threshold_db=np.arange(-5, 16, 2), packets=packets, receiver=receiver, rng=seed
        )
        runs[f"{receiver}, Monte Carlo"] = run
        results = zip(*(getattr(run, name).tolist() for name in ("threshold_db", *METRICS, "resolved")), strict=True)
        rows += [
            (antenna.ports, *scenario.values(), decibels, receiver, "simulation", *rest) for decibels, *rest in results
        ]
    return _panels(data, simulation=runs), rows


def _by_ports() -> "tuple[Figure, Rows]":
    parts = {
        "step": _sweep(ports=TABLE_PORTS),
        "br-as, B = 8": _sweep(ports=48, model="br-as"),
        "fpa": _sweep(model="fpa"),
    }
    return _panels(parts), _rows(*parts.values())


def _by_rounds(x: str, **changes: Any) -> "tuple[Figure, Rows]":
    data = _sweep(rounds=_ROUNDS, model=["step", "br-as", "fpa"], **changes)
    return _panels(data.transpose("model", ...), x), _rows(data)


def _surface() -> "tuple[Figure, Rows]":
    data, figure = _sweep(users=_USERS), new_figure((7.0, 5.4))
    boundary, level = [boundary_db(users) for users in _USERS], np.log10(TARGET_OUTAGE)
    ax: Any = figure.add_subplot(projection="3d", computed_zorder=False)
    heights, (decibels, users) = (
        np.log10(np.maximum(data["outage"].values, _LOWEST_OUTAGE)),
        np.meshgrid(_THRESHOLDS, _USERS),
    )
    shading = {
        "cmap": "viridis",
        "vmin": np.log10(_LOWEST_OUTAGE),
        "vmax": 0,
        "rstride": 1,
        "cstride": 1,
        "linewidth": 0.15,
    }
    # Matplotlib cannot intersect surfaces, so the parts below and above the plane are drawn around it.
    edge = np.array(boundary)[:, None]
    ax.plot_surface(np.minimum(decibels, edge), users, np.minimum(heights, level), **shading, edgecolor="0.3")
    corners = np.meshgrid(_THRESHOLDS[[0, -1]], [_USERS[0], _USERS[-1]])
    ax.plot_surface(*corners, np.full((2, 2), level), color="0.6", alpha=0.4, shade=False)
    ax.plot_surface(np.maximum(decibels, edge), users, np.maximum(heights, level), **shading, edgecolor="0.3")
    ax.plot(boundary, list(_USERS), level, "o-", color="magenta", markeredgecolor="black", zorder=10, label="1% outage")
    powers = range(round(np.log10(_LOWEST_OUTAGE)), 1, 2)
    ax.set_zticks(powers, [f"$10^{{{power}}}$" for power in powers])
    ax.set(xlabel=LABELS["threshold_db"], ylabel=LABELS["users"], zlabel=LABELS["outage"])
    ax.view_init(elev=24, azim=-128)
    ax.set_box_aspect(None, zoom=0.9)
    ax.legend(loc="upper left")
    limits = itertools.chain.from_iterable(itertools.repeat(limit, _THRESHOLDS.size) for limit in boundary)
    return figure, [(*row, limit) for row, limit in zip(_rows(data), limits, strict=True)]


def draw_all(folder: Path, suffix: str, packets: int) -> Iterator[str]:
    """Write each figure and its CSV, and yield its name."""
    for name, draw in {
        "figure1_methods": lambda: _methods(packets),
        "figure2_threshold_by_ports": _by_ports,
        "figure3_threshold_by_rounds": lambda: _by_rounds("threshold_db"),
        "figure4_users_by_rounds": lambda: _by_rounds("users", users=_USERS, threshold_db=5),
        "figure5_surface": _surface,
    }.items():
        figure, rows = draw()
        write_rows(folder / f"{name}.csv", (*_COLUMNS, "boundary_db")[: len(rows[0])], rows)
        save_figure(figure, folder / f"{name}{suffix}")
        yield name
