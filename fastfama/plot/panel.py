"""One pair of axes: what is drawn on it, in which looks, and under which names."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..parameters import REQUIRED
from . import labels, marks, scales
from .fonts import use_truetype
from .legend import Entry
from .looks import MARKERS, PLAIN_CURVES, Look, family_looks, separate_looks
from .series import Points, Series

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED_RUNS = 6  # more simulations share one entry, and their curves' looks tell them apart
_ATTRIBUTE = "_fastfama_panel"


class Content(NamedTuple):
    """What one call draws."""

    quantity: str
    x: str
    curves: list[Series]
    runs: list[Series]
    label: str = ""


def _words(series: Series, label: str) -> list[str]:
    return [word for word in (label, series.name, *series.words()) if word]


def _curve_words(curve: Series, content: Content) -> list[str]:
    """A lone curve is named by its model."""
    model = [labels.legend_word("model", curve.scenario["model"])] if "model" in curve.scenario else []
    return _words(curve, content.label) or model or (["analysis"] if content.runs else [])


def _run_words(run: Series, content: Content) -> list[str]:
    """A name that the user gave to a simulation stands alone, and one that it shares with a curve does not."""
    if (run.name or content.label) and all(curve.name != run.name for curve in content.curves):
        return _words(run, content.label)
    if "receiver" in run.scenario and "receiver" not in run.varied:
        run = replace(run, varied=("receiver", *run.varied))
    return [*_words(run, content.label), "simulation"]


def _values(series: Series, name: str, content: Content) -> set[Any]:
    """Those that a parameter takes along a series, with None if it is not known."""
    if name == content.quantity:
        return set(series.points.y[np.isfinite(series.points.y)].tolist())
    found = series.points.x.tolist() if name == content.x else [series.value(name)]
    return {None if value != value or value is REQUIRED else value for value in found}


class Panel:
    """It stays with its axes, so that a later call picks fresh looks and extends the legend."""

    def __init__(self, ax: "Axes") -> None:
        self.ax = ax
        self.legend: Any = None
        self.legend_room = 0.0
        """The inches that were cleared for a legend below the axes."""
        self._background = ax.patch  # clearing the axes replaces it
        self._curves: list[tuple[Series, Look]] = []
        self._runs: list[tuple[Series, Look]] = []
        self._named: list[Entry] = []
        self._shared: dict[str, Entry] = {}
        self._links: set[tuple[Any, Any]] = set()
        self._blocklengths: set[Any] = set()
        self._targets: set[Any] = set()
        self._outage_limits: tuple[float, float] | None = None

    @classmethod
    def of(cls, ax: "Axes") -> "Panel":
        panel = getattr(ax, _ATTRIBUTE, None)
        if panel is None or panel._background is not ax.patch:
            setattr(ax, _ATTRIBUTE, panel := cls(ax))
            use_truetype(ax.figure.canvas.figure)
        return panel

    def entries(self) -> list[Entry]:
        """The series, then whatever the user drew with a label, then the marks that series share."""
        own = [*self._named, *self._shared.values()]
        theirs = [
            Entry(artist, text, may_be_math=True)
            for artist, text in zip(*self.ax.get_legend_handles_labels(), strict=True)
            if all(artist is not entry.artist for entry in own)
        ]
        return [*self._named, *theirs, *self._shared.values()]

    def draw(self, content: Content, lowest_outage: float = scales.LOWEST_OUTAGE) -> None:
        every = [*content.curves, *content.runs]
        is_outage = content.quantity == "outage"
        heights = np.concatenate([values for series in every for values in (series.points.y, series.points.high)])
        highest = np.max(heights, where=np.isfinite(heights), initial=0)
        if content.quantity in scales.LOGARITHMIC and highest > 0:
            self.ax.set_yscale("log")
        self._draw_curves(content, scales.outage_floor(highest, lowest_outage) if is_outage else -math.inf)
        self._draw_runs(content)
        scales.scale_horizontal(self.ax, content.x, np.concatenate([series.points.x for series in every]))
        self._label(content)
        self.ax.grid(True, color="0.88", linewidth=0.6)
        self.ax.set_axisbelow(True)
        if is_outage and highest > 0:
            self._limit_outage(lowest_outage)

    def _name(self, artist: Any, words: Sequence[str], *, may_be_math: bool) -> None:
        if text := ", ".join(words):
            artist.set_label(text)
            self._named.append(Entry(artist, text, may_be_math))

    def _share(self, artist: Any, text: str) -> None:
        """The first artist of a kind stands for all of them in the legend."""
        if text not in self._shared:
            artist.set_label(text)
            self._shared[text] = Entry(artist, text)

    def _drawable(self, series: Series, x: str) -> Points:
        """With the names of a parameter that is no number, and NaN for what the axis has no place for."""
        points = series.points
        if points.x.dtype.kind not in "iuf":
            points = points._replace(x=np.array([labels.legend_word(x, value) for value in points.x.tolist()]))
        has_place = np.isfinite(points.y) & ((points.y > 0) | (self.ax.get_yscale() != "log"))
        return points._replace(y=np.where(has_place, points.y, np.nan))

    def _placed(self, points: Points) -> Iterator[tuple[Points, dict[str, Any]]]:
        """The points on the axis, even if there are none; then any at infinity or None, on its right edge."""
        on_axis = np.isfinite(points.x) if points.x.dtype.kind == "f" else np.ones(points.x.size, bool)
        yield points.where(on_axis), {}
        if not on_axis.all():
            edge = {"transform": self.ax.get_yaxis_transform(), "clip_on": False}
            yield points.where(~on_axis)._replace(x=np.ones(np.count_nonzero(~on_axis))), edge

    def _draw_curves(self, content: Content, floor: float) -> None:
        names = [_curve_words(curve, content) for curve in content.curves]
        taken = [look for _, look in self._curves + self._runs]
        # Beside a simulation, markers are best left to it.
        is_plain = bool(content.runs) and len(taken) + len(names) <= PLAIN_CURVES
        looks = separate_looks(len(names), taken) if is_plain else family_looks(names, taken)
        for curve, look, words in zip(content.curves, looks, names, strict=True):
            points = self._drawable(curve, content.x)
            on_axis = next(self._placed(points))[0]
            line = marks.curve(self.ax, on_axis, look, stagger=len(self._curves), has_markers=not is_plain)
            note = ["no values"] if words and np.isnan(curve.points.y).all() else []
            self._name(line, words + note, may_be_math="$" in content.label)
            self._curves.append((curve, look))
            self._mark_curve(points.where(points.y >= floor), look, content.x)

    def _mark_curve(self, points: Points, look: Look, x: str) -> None:
        """What a line cannot show: points at infinity or None, intervals, and doubt."""
        for place, height in zip(points.x.tolist(), points.y.tolist(), strict=True):
            if isinstance(place, float) and not math.isfinite(place):
                word = labels.legend_word(x, None if math.isnan(place) else place)
                self._share(marks.level(self.ax, height, look, place), word)
        for part, placing in self._placed(points):
            if (uncertain := part.where(part.low < part.high)).x.size:
                self._share(marks.intervals(self.ax, uncertain, look, **placing), "sampling uncertainty")
            if (doubtful := part.where(~part.resolved)).x.size:
                self._share(marks.crosses(self.ax, doubtful, **placing), "not resolved")

    def _look_beside_curve(self, run: Series, *, are_many: bool) -> Look | None:
        """Of several curves that a simulation checks, the one of its name goes first, and then the real channel."""

        def distance(pair: tuple[Series, Look]) -> tuple[bool, bool]:
            return pair[0].name != run.name, not str(pair[0].value("model")).lower().startswith("full")

        checked = [(curve, look) for curve, look in self._curves if curve.is_checked_by(run)]
        if not checked:
            return None
        curve, look = min(checked, key=distance)
        marker_tells_scenario = len(self._curves) > PLAIN_CURVES and "method" not in curve.varied
        return look if are_many or marker_tells_scenario else look._replace(marker=len(self._runs) % len(MARKERS))

    def _draw_runs(self, content: Content) -> None:
        are_many = len(content.runs) > _MOST_NAMED_RUNS
        for run in content.runs:
            match = self._look_beside_curve(run, are_many=are_many)
            look = match or separate_looks(1, [look for _, look in self._curves + self._runs])[0]
            self._runs.append((run, look))
            for points, placing in self._placed(self._drawable(run, content.x)):
                is_joined = not self._curves and not placing and points.x.dtype.kind in "iuf"
                if not placing or np.isfinite(points.y).any():
                    bars = marks.simulated(self.ax, points, look, is_joined=is_joined, **placing)
                    if match and are_many:
                        self._share(bars, "simulation")
                    elif not placing:
                        self._name(bars, _run_words(run, content), may_be_math="$" in content.label)
                if (unseen := points.where(np.isnan(points.y) & (points.high > 0))).x.size:
                    self._share(marks.upper_bounds(self.ax, unseen, look, **placing), "no packet lost: upper bound")

    def _label(self, content: Content) -> None:
        for series in (*content.curves, *content.runs):
            self._links |= {*itertools.product(*(_values(series, name, content) for name in ("users", "snr_db")))}
            self._blocklengths |= _values(series, "blocklength", content)
            self._targets |= _values(series, "target_outage", content)
        ratio = labels.ratio_name(self._links)
        vertical = labels.axis_label(content.quantity, ratio)
        if content.quantity == "outage" and self._blocklengths != {None}:
            vertical = "Outage (block error rate)"
        if len(self._targets) == 1 and None not in self._targets:
            vertical += f" for {labels.legend_word('target_outage', *self._targets)}"
        self.ax.set(xlabel=labels.axis_label(content.x, ratio), ylabel=vertical)
        if labels.is_whole(content.quantity):
            scales.tick_whole_numbers(self.ax.yaxis)
        if not np.isfinite(self.ax.dataLim.y1):
            self.ax.text(0.5, 0.5, "no point has a value", transform=self.ax.transAxes, ha="center", color="0.4")

    def _limit_outage(self, lowest: float) -> None:
        """The user's own limits stay."""
        if self.ax.get_autoscaley_on() or self.ax.get_ylim() == self._outage_limits:
            limits = scales.outage_limits(self.ax.dataLim.minposy, self.ax.dataLim.y1, lowest)
            self._outage_limits = self.ax.set_ylim(limits)
