"""A group of a sweep: one antenna, model and method, and the distributions that its cases share."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, TypeVar

from fastfama_kernels.compiler.jit import Floats

from .._support.warnings import collected, warn
from ..antenna import Antenna, Source
from ..distribution.cache import BoundedCache, shared
from ..distribution.family import Family, Mixture, counts_of
from ..distribution.packets import PacketSampler
from ..link import Link
from ..models.base import family_of, packets_of, uses_blocks
from ..parameters import FitKeywords, names_of

T = TypeVar("T")


def counts_for(links: Iterable[Link]) -> range:
    """Return the counts of interferers that one family needs to serve all these links."""
    counts = [counts_of(link) for link in links]
    return range(min(part.start for part in counts), max(part.stop for part in counts))


def _kept(make: Callable[[], T]) -> Callable[[], T]:
    """Call ``make`` now, and return a function that gives its value and repeats its warnings.

    Every case that uses a cached family then has the same warnings, whichever was computed first.
    """
    with collected() as caught:
        value = make()

    def use() -> T:
        for warning in caught:
            warn(str(warning), type(warning))
        return value

    return use


@dataclass(frozen=True, eq=False)
class Group:
    """A group that has computed nothing yet is picklable, and is all that a question needs on another machine."""

    run: str
    """An identifier of this call of ``sweep``, since a worker may serve several calls."""
    number: int
    source: Source
    keywords: dict[str, Any]
    """The group's model and method, and the keywords of its antenna and of that antenna's block fit."""
    case_axes: dict[str, list[Any]]
    curve_axes: dict[str, list[Any]]
    thresholds: Floats
    """The linear thresholds, from the axis ``threshold_db`` or ``rate``."""
    simulations: dict[Any, Any] = field(default_factory=dict)
    """The counts of failed packets. Groups on one antenna share them, since they depend on no model or method."""
    shared_counts: dict[Link, range | None] = field(default_factory=dict)
    """For each link apart from its users and activity, the counts of interferers of the family that serves it."""
    families: BoundedCache = field(default_factory=BoundedCache)

    def after(self, last: "Group | None") -> "Group":
        """Return this group, with whatever it can reuse of the one that was computed ``last``."""
        if not last or last.source != self.source:
            return self
        if last.run != self.run:
            return replace(self, source=last.source)  # which has kept its factorisation
        return last if last.number == self.number else replace(self, source=last.source, simulations=last.simulations)

    def case(self, number: int) -> dict[str, Any]:
        """Return a case's value on each case axis. Its number may count the cases of earlier groups too."""
        values = {}
        for name, axis in reversed(self.case_axes.items()):
            number, at = divmod(number, len(axis))
            values[name] = axis[at]
        return values

    def fitted(self, source: Source) -> Source:
        """Return an antenna's block fit, with this group's options. Blocks are returned as they are."""
        options = {name: self.keywords[name] for name in names_of(FitKeywords)}
        return source.blocks(**options) if isinstance(source, Antenna) else source

    def seen_by_model(self, source: Source) -> Source:
        """Return an antenna's block fit if the group's model uses only that, and otherwise the antenna."""
        return self.fitted(source) if uses_blocks(self.keywords["model"]) else source

    def mixture(self, source: Source, link: Link, counts: range | None) -> Mixture:
        """Return one round's distribution on a link. The model must take the link, but may still refuse it.

        Links that give the same ``counts`` of interferers share one family, and so its tables or its sample. A link
        gets a family of its own if it needs other counts, or if some of these are outside the model's range.
        """
        needed, packets = counts_of(link), self._packets(source, link)
        if counts and counts.start <= needed.start and needed.stop <= counts.stop:
            with suppress(ValueError):
                key = source, counts, link.conditional()
                family = self.families.get(key, lambda: _kept(lambda: shared(self._family(*key))))
                return Mixture(family(), link, packets)
        return Mixture(self._family(source, needed, link.conditional()), link, packets)

    def _family(self, source: Source, counts: range, conditional: Link) -> Family:
        return family_of(self.keywords["model"], self.seen_by_model(source), counts, conditional)

    @cached_property
    def _packets(self) -> Callable[[Source, Link], PacketSampler | None]:
        """The last link's sampler is kept, since a search for a threshold asks for it at every step."""
        seen = lru_cache(1)(self.seen_by_model)
        return lru_cache(1)(lambda source, link: packets_of(self.keywords["model"], seen(source), link))
