"""The paper's five figures, each with the numbers behind it."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..._support.files import whole_file
from ..._support.warnings import collected
from ...antenna import Antenna
from ...parameters import PORT_SETS
from ...plot.curves import USUAL_PANELS
from ...plot.labels import axis_label, markup
from ...plot.layout import draw, legend_below, new_figure, save_figure, style
from ...simulation import simulate
from ...sweeps import sweep
from ...sweeps.layout import METRICS
from ...sweeps.output import tidy_rows, variables_of, write_csv
from . import APERTURE, PAPER, TABLE_PORTS, TARGET_OUTAGE
from .claims import boundary_db

NOTES = """
The paper leaves these unstated, so they are our choices: thresholds from -5 to 20 dB (to 15 dB in figure 1),
C from 2 to 5, and 5 dB with U from 2 to 16 in figure 4.

In figure 1, the simulated FAS points have a lower outage than the paper's two FAS curves, Marcum Q and step, and more
packets would not close the gap. As in the paper, the simulation is of the real channel, with Jakes's correlation
between all ports. The curves approximate it by independent blocks of ports, which is pessimistic here. The model
"full" follows the points. The BR-AS curve also takes its ports as independent, which is a little optimistic.
An arrow is an upper bound, where no packet was lost.

A cross marks a value that is not resolved: it may be over 1% off, because the paper's numerical inversion loses
its accuracy at low outages. For that reason the outage axes end at 1e-6. In a CSV, such a row has resolved=False.
"""
_THRESHOLDS = np.arange(-5, 20.25, 0.5)
_USERS, _ROUNDS = range(2, 17), range(2, 6)
_LOWEST_OUTAGE = 1e-6
_INNER = ("users", "activity", "rounds", "threshold_db")
_COLUMNS = ("ports", *_INNER, "model", "method", *METRICS, "resolved")

Rows = list[tuple[Any, ...]]
# For each panel of figure 2, a window on the curves for K = 64 to 256. Its bounds are shares of the panel.
_INSETS: tuple[dict[str, Any], ...] = (
    {"bounds": (0.61, 0.10, 0.36, 0.45), "xlim": (3.96, 4.04), "xticks": (3.98, 4.02), "ylim": (0.0085, 0.0115)},
    {"bounds": (0.61, 0.10, 0.36, 0.40), "xlim": (3.96, 4.04), "xticks": (3.98, 4.02), "ylim": (2.178, 2.232)},
    {"bounds": (0.68, 0.62, 0.30, 0.35), "xlim": (2.8, 4.7), "xticks": (3, 4), "ylim": (0.798, 0.824)},
)


def write_rows(path: Path, names: Iterable[str], rows: Iterable[Sequence[Any]]) -> None:
    with whole_file(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        write_csv(file, names, rows)


def _sweep(**changes: Any) -> Any:
    base = {key: PAPER[key] for key in ("ports", "users", "activity", "rounds")}
    base |= {"aperture": APERTURE, "threshold_db": _THRESHOLDS, "model": "step", "method": "gwr"}
    with collected():  # the figures mark what is not resolved
        return sweep(**base | changes, progress=False)


def _rows(*datasets: Any) -> Rows:
    return [row for found in map(variables_of, datasets) for row in tidy_rows({name: found[name] for name in _COLUMNS})]


def _panels(data: Any, x: str = "threshold_db", simulation: Any = None) -> Figure:
    return draw(USUAL_PANELS, data, x, simulation, ylim=(_LOWEST_OUTAGE, 1.5))[0].figure.canvas.figure


def _methods(packets: int) -> tuple[Figure, Rows]:
    data = _sweep(threshold_db=_THRESHOLDS[_THRESHOLDS <= 15], model=PAPER["model"], method=["convolution", "gwr"])
    antenna, rows, runs = Antenna.linear(PAPER["ports"], APERTURE), _rows(data), []
    scenario = {key: PAPER[key] for key in _INNER[:3]}
    for seed, receiver in enumerate(PORT_SETS):
        run = simulate(
            antenna, **scenario, threshold_db=np.arange(-5, 16, 2), packets=packets, receiver=receiver, rng=seed
        )
        runs.append(run)
        results = zip(*(getattr(run, name).tolist() for name in ("threshold_db", *METRICS, "resolved")), strict=True)
        rows += [
            (antenna.ports, *scenario.values(), decibels, receiver, "simulation", *rest) for decibels, *rest in results
        ]
    return _panels(data, simulation=runs), rows


def _by_ports() -> tuple[Figure, Rows]:
    parts = {
        "FAS": _sweep(ports=TABLE_PORTS),
        "BR-AS, 8 blocks": _sweep(ports=48, model="br-as"),
        "FPA": _sweep(model="fpa"),
    }
    figure = _panels(parts)
    for ax, inset in zip(figure.axes, _INSETS, strict=True):
        zoom = ax.inset_axes(**inset)
        for line in ax.lines:
            zoom.plot(*line.get_data(), color=line.get_color(), linestyle=line.get_linestyle(), linewidth=1)
        zoom.locator_params("y", nbins=3, steps=[1, 2, 5, 10])
        zoom.tick_params(labelsize="x-small", length=2, pad=1)
        ax.indicate_inset_zoom(zoom, edgecolor="0.4", linewidth=0.6, alpha=1)
    return figure, _rows(*parts.values())


def _by_rounds(x: str, **changes: Any) -> tuple[Figure, Rows]:
    data = _sweep(rounds=_ROUNDS, model=["step", "br-as", "fpa"], **changes)
    return _panels(data, x), _rows(data)


def _mesh(heights: np.ndarray, starts: Any, ends: Any, lines: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The surface between two thresholds for each number of users: its thresholds, users and heights."""
    decibels = np.linspace(starts, ends, lines, axis=-1)
    on_mesh = [np.interp(line, _THRESHOLDS, row) for line, row in zip(decibels, heights, strict=True)]
    return decibels, np.repeat(np.array(_USERS, float)[:, None], lines, axis=1), np.array(on_mesh)


def _last_crossing(row: np.ndarray, height: float) -> float:
    """The threshold from which a row of the surface stays above a height."""
    below = np.flatnonzero(row < height).max()
    return float(np.interp(height, row[below : below + 2], _THRESHOLDS[below : below + 2]))


def _draw_surface(data: Any, boundary: list[float]) -> Figure:
    figure = new_figure((5.4, 4.4))
    ax: Any = figure.add_subplot(projection="3d", computed_zorder=False)
    bottom, level = np.log10([_LOWEST_OUTAGE, TARGET_OUTAGE])
    heights = np.log10(np.maximum(data["outage"].values, np.finfo(float).tiny))
    feet = [_last_crossing(row, bottom) for row in heights]  # the surface stops at the axis's end
    shading = {"cmap": "viridis", "vmin": bottom - 2, "vmax": 0, "edgecolor": "0.3", "linewidth": 0.15}
    plane: dict[str, Any] = {"color": "0.6", "alpha": 0.4}
    # Matplotlib cannot intersect surfaces, so the parts below and above the plane are drawn around it.
    ax.plot_surface(*_mesh(heights, feet, boundary, lines=10), **shading)
    corners = np.meshgrid(_THRESHOLDS[[0, -1]], [_USERS[0], _USERS[-1]])
    ax.plot_surface(*corners, np.full((2, 2), level), shade=False, **plane)
    ax.plot_surface(*_mesh(heights, boundary, _THRESHOLDS[-1], lines=30), **shading)
    line = {"color": "magenta", "markeredgecolor": "black", "markersize": 4.5, "zorder": 10}
    [limit] = ax.plot(boundary, list(_USERS), level, "o-", **line)
    decibels, users = np.meshgrid(_THRESHOLDS, _USERS)
    doubtful = ~data["resolved"].values & (heights > bottom)
    [crosses] = ax.plot(
        decibels[doubtful], users[doubtful], heights[doubtful], "x", color=ax.zaxis.label.get_color(), zorder=10
    )
    powers = range(round(bottom), 1, 2)
    ax.set_zticks(powers, [f"$10^{{{power}}}$" for power in powers])
    ax.set(xlim=_THRESHOLDS[[0, -1]], ylim=(_USERS[0], _USERS[-1]), zlim=(bottom, 0), yticks=_USERS[::2])
    ax.set(xlabel=axis_label("threshold_db"), ylabel=axis_label("users"), zlabel=axis_label("outage"))
    ax.view_init(elev=24, azim=-128)
    ax.set_box_aspect(None, zoom=0.92)
    names = markup([f"{TARGET_OUTAGE:.0%} outage"]), "largest threshold that meets it", "not resolved"
    legend_below(figure, list(zip((Patch(**plane), limit, crosses), names, strict=True)))
    return figure


def _surface() -> tuple[Figure, Rows]:
    data, boundary = _sweep(users=_USERS), [boundary_db(users) for users in _USERS]
    limits = np.repeat(boundary, _THRESHOLDS.size).tolist()
    with style():
        return _draw_surface(data, boundary), [(*row, limit) for row, limit in zip(_rows(data), limits, strict=True)]


def draw_all(folder: Path, suffix: str, packets: int) -> Iterator[str]:
    """Write each figure and its CSV, and yield its name."""
    for name, make in {
        "figure1_methods": lambda: _methods(packets),
        "figure2_threshold_by_ports": _by_ports,
        "figure3_threshold_by_rounds": lambda: _by_rounds("threshold_db"),
        "figure4_users_by_rounds": lambda: _by_rounds("users", users=_USERS, threshold_db=5),
        "figure5_surface": _surface,
    }.items():
        figure, rows = make()
        write_rows(folder / f"{name}.csv", (*_COLUMNS, "boundary_db")[: len(rows[0])], rows)
        save_figure(figure, folder / f"{name}{suffix}")
        yield name
