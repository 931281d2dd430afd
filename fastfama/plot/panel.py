"""One pair of axes: its scales and limits, and what is drawn on it, in which looks and under which names."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.ticker import ScalarFormatter

from ..link import Link
from . import axis, marks
from .labels import axis_label, keep_unicode_from_tex, legend_word, markup
from .marks import DASHES, MARKERS, Look
from .series import Points, Series, as_points, is_numeric

NO_LOSS = "no packet lost"
COLUMN_INCHES = 4.0
"""A figure narrower than this is one column of a journal."""
_NAMED_IN_A_COLUMN, _NAMED_AN_INCH = 4, 1.8  # curves over two parameters that each get an entry in the legend
_WHOLE_TICKS: dict[str, Any] = {"integer": True, "steps": [1, 2, 5, 10], "min_n_ticks": 1}
_LOWEST = 1e-15  # a logarithmic axis ends here
_LEAST_SPAN = 1e3  # unless the data rise less than this above it
_MARGIN = 0.03  # of the decades on such an axis, above the data
_CROWDED = 0.7  # names that fill more of a horizontal axis would collide, unless they slant
_WIDE_RANGE = 100  # a horizontal axis may be logarithmic from this ratio of its ends
_LOW_MEDIAN = 0.2  # of the largest value; evenly spaced ones have 0.5
Words = tuple[str, ...]


class Panel:
    """It stays with its axes, so that a later call picks fresh looks and extends the legend."""

    def __init__(self, ax: Axes) -> None:
        self.ax, self._background = ax, ax.patch  # clearing the axes replaces their background
        self.shared: list[str] = []
        """The entries of the legend that stand for a kind of mark, whatever its colour."""
        self.legend: Any = None
        self._curves: list[Series] = []
        self._colours_used = 0
        self._seen: set[tuple[Any, ...]] = set()
        self._limits: tuple[float, float] | None = None

    @classmethod
    def of(cls, ax: Axes) -> "Panel":
        if ax.patch is not getattr(vars(ax).get("_fastfama_panel"), "_background", None):
            vars(ax)["_fastfama_panel"] = cls(ax)
        return vars(ax)["_fastfama_panel"]

    def _fresh_look(self) -> Look:
        """In the next colour of the axes' own cycle, which only drawing a line can tell."""
        [probe] = self.ax.plot([], [])
        probe.remove()
        at, self._colours_used = self._colours_used, self._colours_used + 1
        return Look(probe.get_color(), DASHES[at % len(DASHES)], MARKERS[at % len(MARKERS)])

    def skip_looks_of(self, other: "Panel") -> None:
        """Those that another panel chose for both are then not given out again."""
        while self._colours_used < other._colours_used:
            self._fresh_look()

    def styled_curves(self, curves: Sequence[Series], *, spare_markers: bool) -> list[Series]:
        """Give each curve a look. With ``spare_markers``, the markers are left to the simulations where that works."""
        pairs = [(curve.words[:-1] or curve.words, curve.words[1:][-1:]) for curve in curves]
        heads, tails = Counter(head for head, _ in pairs), Counter(tail for _, tail in pairs)
        is_grid = sum(count > 1 for count in heads.values()) > 1 and len(set(pairs)) == len(pairs)
        if is_grid and max(len(heads), len(tails)) <= len(MARKERS) and min(len(heads), len(tails)) <= len(DASHES):
            keys = pairs if len(heads) > len(tails) else [pair[::-1] for pair in pairs]
            return self._styled_grid(curves, keys, is_bare=spare_markers)
        is_bare = spare_markers and self._colours_used + len(curves) <= len(DASHES)
        looks = (self._fresh_look()._replace(marker="") if is_bare else self._fresh_look() for _ in curves)
        return [replace(curve, look=look) for curve, look in zip(curves, looks, strict=True)]

    def _styled_grid(self, curves: Sequence[Series], keys: list[tuple[Words, Words]], *, is_bare: bool) -> list[Series]:
        """Style curves over two parameters: the first of a curve's ``keys`` picks its colour, the second its dashes.

        Each colour has its own marker, for greyscale. Points with no line take the marker from the second key instead.
        With many curves, the legend explains each colour and each kind of dashes, and not each curve.
        """
        has_lines = all(curve.xs.dtype.kind in "iuf" and curve.xs.size > 1 for curve in curves)
        colours = {key: self._fresh_look()._replace(linestyle="-", is_bare=is_bare) for key in dict(keys)}
        styles = [{"linestyle": dashes} for dashes in DASHES] if has_lines else [{"marker": mark} for mark in MARKERS]
        seconds: dict[Words, Any] = dict(zip(dict.fromkeys(key for _, key in keys), styles, strict=False))
        styled = [
            replace(curve, look=colours[a]._replace(**seconds[b])) for curve, (a, b) in zip(curves, keys, strict=True)
        ]
        width = self.ax.figure.bbox.width / self.ax.figure.dpi
        if self._curves or len(curves) <= (_NAMED_IN_A_COLUMN if width < COLUMN_INCHES else _NAMED_AN_INCH * width):
            return styled  # on axes with earlier curves, the dashes have other meanings too
        explained = dict.fromkeys(word for pair in keys if all(pair) for word in pair)
        for key in filter(explained.__contains__, colours):
            self._name(
                marks.legend_sample(self.ax, colours[key] if has_lines else colours[key]._replace(marker="")), key
            )
        for key in filter(explained.__contains__, seconds):
            self._share(marks.legend_sample(self.ax, Look("k", "none", "")._replace(**seconds[key])), markup(key))
        is_explained = [
            all(pair) and not np.isnan(curve.heights).all() for curve, pair in zip(curves, keys, strict=True)
        ]
        return [replace(curve, words=()) if drop else curve for curve, drop in zip(styled, is_explained, strict=True)]

    def styled_runs(self, runs: Sequence[Series], curves: Sequence[Series]) -> Iterator[Series]:
        """A simulation takes the look of the curve that it checks, and then needs no words of its own.

        Words that the user gave it stay, unless they are those of a curve.
        """
        unchecked = [*curves, *self._curves]
        for run in runs:
            match, words = run.curve_checked(unchecked), run.words
            unchecked = [curve for curve in unchecked if curve is not match]
            if not run.name or any(curve.name.startswith(run.name) for curve in curves):
                words = () if match else (*words, "simulation") if words and (curves or self._curves) else words
            yield replace(run, look=match.look if match else self._fresh_look(), words=words)

    def draw(self, quantity: str, x: str, curves: Sequence[Series], runs: Sequence[Series]) -> None:
        ax, every = self.ax, [*curves, *runs]
        has_free_limits = ax.get_autoscaley_on() or ax.get_ylim() == self._limits  # the user's limits stay
        heights = np.concatenate([series.points[quantity][field] for series in every for field in ("y", "high")])
        if quantity in axis.LOGARITHMIC and np.any((heights > 0) & (heights < np.inf)):
            ax.set_yscale("log")
        points = {series: self._drawable(series.points[quantity], x) for series in every}
        _scale_horizontal(ax, x, np.concatenate([each.x for each in points.values()]))
        for curve in curves:
            self._draw_curve(curve, points[curve], x)
        for run in runs:
            self._draw_run(run, points[run], is_outage=quantity == "outage")
        self._limits = _limit_vertical(ax) if has_free_limits else None
        for curve in curves:
            self._cross_out(points[curve])
        self._label(quantity, x, every)
        ax.grid(True, color=rcParams["grid.color"], linewidth=rcParams["grid.linewidth"])

    def _name(self, artist: Any, words: Sequence[str]) -> None:
        """A leading space keeps Matplotlib from hiding a name that starts with an underscore."""
        if text := markup(words):
            artist.set_label(" " * text.startswith("_") + text)

    def _share(self, artist: Any, word: str) -> None:
        """The first artist of a kind stands for all of them in the legend."""
        if artist and word not in self.shared:
            artist.set_label(word)
            self.shared.append(word)

    def _drawable(self, points: Points, x: str) -> Points:
        """With the names of a parameter that is no number, and NaN for what the axis has no place for."""
        given = points.x.tolist()
        xs = points.x if is_numeric(points) else [markup([legend_word(x, value, given)]) for value in given]
        y = np.where(np.isfinite(points.y) & ((points.y > 0) | (self.ax.get_yscale() != "log")), points.y, np.nan)
        return as_points(xs, y, points.low, points.high, points.resolved)

    def _placed(self, points: Points) -> Iterator[tuple[Points, dict[str, Any]]]:
        """The points on the axis, even if there are none; then any at infinity or None, on its right edge."""
        on_axis = np.isfinite(points.x) if is_numeric(points) else np.ones(points.size, bool)
        yield points[on_axis], {}
        for point in (points[[at]] for at in np.flatnonzero(~on_axis)):
            point.x[:] = 1
            yield point, {"transform": self.ax.get_yaxis_transform(), "clip_on": False}

    def _draw_curve(self, curve: Series, points: Points, x: str) -> None:
        """A point at infinity, or at None, is a thin line right across."""
        line = marks.curve(self.ax, next(self._placed(points))[0], curve.look, stagger=len(self._curves))
        self._name(line, [*curve.words, "no values"] if curve.words and np.isnan(curve.heights).all() else curve.words)
        self._curves.append(curve)
        for point in points[~np.isfinite(points.x) & np.isfinite(points.y)] if is_numeric(points) else []:
            value, dashes = (None, ":") if np.isnan(point.x) else (point.x, "-")
            level = self.ax.axhline(point.y, color=curve.look.color, linestyle=dashes, linewidth=0.8, zorder=1.8)
            self._share(level, markup([legend_word(x, value)]))
        for part, placing in self._placed(points[points.low < points.high]):
            self._share(
                part.size and marks.bars(self.ax, part, curve.look.color, "|", **placing), "sampling uncertainty"
            )

    def _draw_run(self, run: Series, points: Points, *, is_outage: bool) -> None:
        """With no curve on the axes, a thin line joins the markers, and takes the run's entry in the legend."""
        ax, (color, dashes, marker, _) = self.ax, run.look
        is_joined = not self._curves and is_numeric(points)
        for part, placing in self._placed(points):
            markers = marks.bars(ax, marks.thinned(ax, part), color, "o" if is_joined else marker or "o", **placing)
            if not placing:
                named = ax.plot(part.x, part.y, color=color, linestyle=dashes, lw=0.8)[0] if is_joined else markers
                self._name(named, run.words)
            self._share(markers if is_joined or not run.words else None, "Simulation")
            self._share(is_outage and marks.upper_bound(ax, part, color, **placing), NO_LOSS)

    def _cross_out(self, points: Points) -> None:
        """Mark the doubtful points that show."""
        bottom, top = sorted(self.ax.get_ylim())
        for part, placing in self._placed(points[~points.resolved & (points.y >= bottom) & (points.y <= top)]):
            self._share(part.size and marks.crosses(self.ax, marks.thinned(self.ax, part), **placing), "not resolved")

    def _label(self, quantity: str, x: str, every: Sequence[Series]) -> None:
        """The labels suit all that has been drawn on the axes."""
        for series in every:
            names = ("users", "snr_db", "blocklength", "target_outage")
            self._seen.update(itertools.product(*(series.values_along(name, x) for name in names)))
        ratios = {Link(users=users, snr_db=snr_db).ratio_name for users, snr_db, _, _ in self._seen}
        ratio = ratios.pop() if len(ratios) == 1 else "SINR"
        units = {name: unit for series in every for name, unit in series.units.items()}
        is_block_error = quantity == "outage" and any(blocklength for _, _, blocklength, _ in self._seen)
        vertical = "Outage (block error rate)" if is_block_error else axis_label(quantity, ratio, units)
        if len(targets := {seen[-1] for seen in self._seen}) == 1 and None not in targets:
            vertical += f" for {legend_word('target_outage', targets.pop())}"
        self.ax.set(xlabel=markup([axis_label(x, ratio, units)]), ylabel=markup([vertical]))
        keep_unicode_from_tex([self.ax.xaxis.label, self.ax.yaxis.label])
        if self.ax.xaxis.label.get_fontname() == "cmr10":  # which has no minus sign
            for each in (self.ax.xaxis, self.ax.yaxis):
                if isinstance(formatter := each.get_major_formatter(), ScalarFormatter):
                    formatter.set_useMathText(True)
        if quantity in axis.WHOLE and self.ax.get_yscale() == "linear":
            self.ax.locator_params("y", **_WHOLE_TICKS)
        if not np.isfinite(self.ax.dataLim.y1):
            self.ax.text(0.5, 0.5, "no point has a value", transform=self.ax.transAxes, ha="center")


def _scale_horizontal(ax: Axes, x: str, xs: np.ndarray) -> None:
    """For the values ``xs`` of the parameter ``x``. The axis covers them all, so that missing results show as a gap."""
    if xs.dtype.kind == "U":
        ax.xaxis.update_units(xs)
        keep_unicode_from_tex(ticks := ax.get_xticklabels())
        if sum(tick.get_window_extent().width for tick in ticks) > _CROWDED * ax.bbox.width:
            for tick in ticks:
                tick.set(rotation=30, horizontalalignment="right")
        ax.margins(x=0.15)
        return
    xs = np.unique(xs[np.isfinite(xs)])
    is_geometric = xs.size > 2 and 0 < _WIDE_RANGE * xs[0] <= xs[-1] and np.median(xs) < _LOW_MEDIAN * xs[-1]
    if x == "target_outage" or (is_geometric and not x.endswith("_db")):
        ax.set_xscale("log")
    elif x in axis.WHOLE and ax.get_xscale() == "linear":
        ax.locator_params("x", **_WHOLE_TICKS)
    ax.update_datalim(np.column_stack([xs, np.ones(xs.size)]), updatey=False)
    ax.autoscale_view(scaley=False)


def _limit_vertical(ax: Axes) -> tuple[float, float]:
    """Fit the axis to the data, but for probabilities too small to matter."""
    ax.autoscale(axis="y")
    if ax.get_yscale() == "log" and ax.get_ylim()[0] < _LOWEST < (highest := ax.dataLim.y1) / _LEAST_SPAN:
        ax.set_ylim(_LOWEST, highest * (highest / _LOWEST) ** _MARGIN)
    return ax.get_ylim()
