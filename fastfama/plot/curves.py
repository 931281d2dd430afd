"""Figures of outage, transmissions and throughput, fit for a paper and readable in greyscale.

``data`` is a sweep's ``Dataset``, a ``Performance``, or a dict that names several. ``x`` is the
parameter on the horizontal axis, and every other dimension gives one curve for each of its values.
``simulation`` is a ``Simulation``, a list of them that differ in ``x``, or a dict that names several.
A point that is not resolved carries a cross.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._support import checks
from ..results import Performance
from ..simulation import Simulation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LABELS = {
    "ports": "Ports, K",
    "aperture": "Aperture (wavelengths)",
    "users": "Users, U",
    "activity": "Activity",
    "rounds": "Most rounds, C",
    "threshold_db": "SIR threshold (dB)",
    "outage": "Outage probability",
    "transmissions": "Average transmissions",
    "throughput": "Throughput (bit/s/Hz)",
}
MAX_CURVES = 56
"""Each has its own pair of dashes and marker."""
PANELS_SIZE = (12.0, 4.0)
_SYMBOLS = {
    "ports": "K = {}",
    "aperture": "W = {:g}",
    "users": "U = {}",
    "activity": "p = {:g}",
    "rounds": "C = {}",
    "threshold_db": "{:g} dB",
}
_COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#882255", "#666666", "#997700")
_DASHES = ("-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (9, 2)), (0, (3, 3)))
_MARKERS = "osD^v<>p"
_LOWEST_OUTAGE = 1e-15  # the axis ends here, unless every curve lies lower
_LINE: dict[str, Any] = {"linewidth": 1.2, "markersize": 4, "markerfacecolor": "white"}
_POINT: dict[str, Any] = {"color": "black", "markersize": 3.5, "capsize": 2, "elinewidth": 0.8, "zorder": 3}


class Curve(NamedTuple):
    words: list[str]
    x: np.ndarray
    y: np.ndarray
    resolved: np.ndarray


def _named(things: Any) -> list[tuple[str, Any]]:
    plain = isinstance(things, Mapping) and not hasattr(things, "dims")
    return [(str(name), thing) for name, thing in things.items()] if plain else [("", things)]


def _horizontal(data: Any, x: str | None) -> str:
    first = _named(data)[0][1]
    if not isinstance(first, Performance) and not hasattr(first, "data_vars"):
        raise ValueError(f"data must be a sweep's Dataset or a Performance, not {checks.shown(first)}")
    dims = ["threshold_db"] if isinstance(first, Performance) else [str(dim) for dim in first["outage"].dims]
    return pick_axis({dim: 2 if isinstance(first, Performance) else first.sizes[dim] for dim in dims}, x)


def pick_axis(sizes: Mapping[str, int], x: str | None) -> str:
    """The dimension to plot against: the threshold if it varies, or else the longest numeric one."""
    if not sizes:
        raise ValueError("a plot needs a swept parameter, and every parameter has one value")
    if x is None:
        x = max(sizes, key=lambda dim: (sizes[dim] > 1, dim == "threshold_db", dim in LABELS, sizes[dim]))
    x = checks.choice("x", x.replace("-", "_") if isinstance(x, str) else x, sizes)
    if (count := np.prod([size for dim, size in sizes.items() if dim != x])) > MAX_CURVES:
        raise ValueError(f"a plot against {x} would have {count:,} curves, and the limit is {MAX_CURVES}: select fewer")
    return x


def _curves(data: Any, metric: str, x: str) -> Iterator[Curve]:
    for name, part in _named(data):
        if isinstance(part, Performance):
            yield Curve([name], np.ravel(part.threshold_db), np.ravel(getattr(part, metric)), np.ravel(part.resolved))
            continue
        others = [dim for dim in part[metric].dims if dim != x]
        for place in itertools.product(*(range(part.sizes[dim]) for dim in others)):
            line = part.isel(dict(zip(others, place, strict=True)))
            values = {dim: line[dim].item() for dim in others if part.sizes[dim] > 1}
            words = [_SYMBOLS.get(dim, "{}").format(value) for dim, value in values.items()]
            resolved = line["resolved"].values.astype(bool) if "resolved" in line else np.ones(line.sizes[x], bool)
            yield Curve([name, *words], line[x].values, line[metric].values, resolved)


def _styles(curves: list[Curve]) -> list[tuple[int, int]]:
    """Each curve's dashes and marker. In a family of curves, the label's last word picks the marker."""
    heads, tails = (
        [*dict.fromkeys(part)] for part in zip(*((str(c.words[:-1]), c.words[-1]) for c in curves), strict=True)
    )
    if 1 < len(heads) <= len(_DASHES) and len(tails) <= len(_MARKERS) and len(heads) * len(tails) == len(curves):
        return [(heads.index(str(curve.words[:-1])), tails.index(curve.words[-1])) for curve in curves]
    return [(at % len(_DASHES), at % len(_MARKERS)) for at in range(len(curves))]


def _points(runs: Simulation | Sequence[Simulation], metric: str, x: str) -> np.ndarray:
    """Rows of x, the value, and its interval's ends."""
    columns = []
    for run in [runs] if isinstance(runs, Simulation) else runs:
        place = getattr(run.antenna if x in ("ports", "aperture") else run, x, None)
        if not isinstance(run, Simulation) or place is None:
            raise ValueError(f"simulation must hold results of simulate that have a value of {x}")
        columns.append(
            np.reshape(np.broadcast_arrays(place, getattr(run, metric), *getattr(run, f"{metric}_interval")), (4, -1))
        )
    return np.hstack(columns)


def _draw_curves(ax: "Axes", curves: list[Curve], logarithmic: bool) -> list[tuple[Any, str]]:
    entries: list[tuple[Any, str]] = []
    crosses = []
    for at, (curve, (dashes, marker)) in enumerate(zip(curves, _styles(curves), strict=True)):
        order = np.argsort(curve.x) if curve.x.dtype.kind in "iuf" else np.arange(len(curve.x))
        xs, ys = curve.x[order], np.where((curve.y > 0) | (not logarithmic), curve.y, np.nan)[order]
        label, every = ", ".join(filter(None, curve.words)), max(len(xs) // 8, 1)
        look: dict[str, Any] = {"color": _COLOURS[dashes], "linestyle": _DASHES[dashes], "marker": _MARKERS[marker]}
        [line] = ax.plot(xs, ys, label=label, markevery=(at % every, every), **look, **_LINE)
        entries.append((line, label))
        if (unsure := ~curve.resolved[order] & np.isfinite(ys)).any():
            crosses = ax.plot(xs[unsure], ys[unsure], "x", color="0.45", markersize=3.5, markeredgewidth=0.7)
    return entries + [(marks, "not resolved") for marks in crosses]


def _draw_points(ax: "Axes", points: np.ndarray, label: str, marker: str, logarithmic: bool) -> tuple[Any, str]:
    xs, ys, low, high = points
    seen = (ys > 0) | (not logarithmic)
    if not seen.all():  # no event was seen, so only the upper end is known
        ax.plot(xs[~seen], high[~seen], linestyle="none", marker="1", color="black")
    reach = np.maximum([ys - low, high - ys], 0)[:, seen]
    return ax.errorbar(xs[seen], ys[seen], reach, fmt=marker, label=label, **_POINT), label


def _draw(metric: str, data: Any, x: str | None, simulation: Any, ax: "Axes | None") -> "tuple[Axes, list[Any]]":
    """Returns the axes, and each legend entry's artist and text."""
    x, logarithmic = _horizontal(data, x), metric == "outage"
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(4.6, 3.6), layout="constrained")[1]
    entries = _draw_curves(ax, list(_curves(data, metric, x)), logarithmic)
    for marker, (label, runs) in zip(itertools.cycle(_MARKERS), [] if simulation is None else _named(simulation)):
        entries.append(_draw_points(ax, _points(runs, metric, x), label or "simulation", marker, logarithmic))
    if logarithmic and ax.dataLim.y1 > 0:
        ax.set_yscale("log")
        if ax.dataLim.y0 < _LOWEST_OUTAGE < 1e-3 * ax.dataLim.y1:
            ax.set_ylim(_LOWEST_OUTAGE, 3 * ax.dataLim.y1)
    if x in ("users", "rounds", "ports"):
        ax.locator_params(axis="x", integer=True)
    for tick in [] if x in LABELS else ax.get_xticklabels():
        tick.set_parse_math(False)
    ax.set(xlabel=LABELS.get(x, x.capitalize()), ylabel=LABELS[metric])
    ax.grid(True, color="0.88", linewidth=0.6)
    return ax, [entry for entry in entries if entry[1]]


def _legend(owner: Any, entries: list[Any], **placing: Any) -> None:
    if entries:
        legend = owner.legend(
            [artist for artist, _ in entries], ["-"] * len(entries), fontsize=8, handlelength=3.5, **placing
        )
        for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
            text.set(text=label, parse_math=False)  # a name is never markup


def _single(metric: str, data: Any, x: str | None, simulation: Any, ax: "Axes | None") -> "Axes":
    ax, entries = _draw(metric, data, x, simulation, ax)
    _legend(ax, entries)
    return ax


def outage(data: Any, *, x: str | None = None, simulation: Any = None, ax: "Axes | None" = None) -> "Axes":
    """Outage on a logarithmic axis."""
    return _single("outage", data, x, simulation, ax)


def transmissions(data: Any, *, x: str | None = None, simulation: Any = None, ax: "Axes | None" = None) -> "Axes":
    """Average transmissions."""
    return _single("transmissions", data, x, simulation, ax)


def throughput(data: Any, *, x: str | None = None, simulation: Any = None, ax: "Axes | None" = None) -> "Axes":
    """Throughput."""
    return _single("throughput", data, x, simulation, ax)


def performance(
    data: Any, *, x: str | None = None, simulation: Any = None, axes: "Sequence[Axes] | None" = None
) -> "list[Axes]":
    """Outage, transmissions and throughput on three axes, with one legend below them."""
    x = _horizontal(data, x)
    if axes is None:
        from matplotlib import pyplot

        axes = list(pyplot.subplots(1, 3, figsize=PANELS_SIZE, layout="constrained")[1])
    metrics = ("outage", "transmissions", "throughput")
    entries = [_draw(metric, data, x, simulation, ax)[1] for metric, ax in zip(metrics, axes, strict=True)]
    _legend(axes[0].figure, entries[-1], loc="outside lower center", ncols=min(len(entries[-1]), 7) or 1, frameon=False)
    return list(axes)
