"""One antenna, model and method of a sweep, with all the cases that are asked of them."""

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
from ..models.base import family_of, packets_of, require_link, uses_blocks
from ..parameters import FitKeywords, names_of

T = TypeVar("T")


def counts_for(links: Iterable[Link]) -> range:
    """The counts of interferers that one family needs to serve all these links."""
    counts = [counts_of(link) for link in links]
    return range(min(part.start for part in counts), max(part.stop for part in counts))


def _kept(make: Callable[[], T]) -> Callable[[], T]:
    """Make something now, for a cache. Each use repeats its warnings, so that they don't depend on who was first."""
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
    """Tells this call of ``sweep`` from others that the same worker serves."""
    number: int
    source: Source
    keywords: dict[str, Any]
    """Its model and method, and the keywords of its antenna and of that antenna's block fit."""
    case_axes: dict[str, list[Any]]
    curve_axes: dict[str, list[Any]]
    thresholds: Floats
    """Linear, from the axis ``threshold_db`` or ``rate``."""
    simulations: dict[Any, Any] = field(default_factory=dict)
    """Counted packets. Groups on one antenna share them, since they don't depend on the model or the method."""
    shared_counts: dict[Link, range | None] = field(default_factory=dict)
    """The counts of interferers of the family that links share if they differ only in their users and activity."""
    families: BoundedCache = field(default_factory=BoundedCache)

    def after(self, last: "Group | None") -> "Group":
        """Return this group, with whatever it can reuse of the one that was computed ``last``."""
        if not last or last.source != self.source:
            return self
        if last.run != self.run:
            return replace(self, source=last.source)  # which has kept its factorisation
        return last if last.number == self.number else replace(self, source=last.source, simulations=last.simulations)

    def case(self, number: int) -> dict[str, Any]:
        """A case's value on each case axis. Its number may count the cases of earlier groups too."""
        values = {}
        for name, axis in reversed(self.case_axes.items()):
            number, at = divmod(number, len(axis))
            values[name] = axis[at]
        return values

    def fitted(self, source: Source) -> Source:
        """An antenna's block fit."""
        options = {name: self.keywords[name] for name in names_of(FitKeywords)}
        return source.blocks(**options) if isinstance(source, Antenna) else source

    def seen_by_model(self, source: Source) -> Source:
        """An antenna's block fit, if that is all that the model uses."""
        return self.fitted(source) if uses_blocks(self.keywords["model"]) else source

    def mixture(self, source: Source, link: Link, counts: range | None) -> Mixture:
        """One round's distribution. Raises ValueError outside the model's range.

        Links that give the same ``counts`` of interferers share one family, and so its tables or its sample. A link
        gets a family of its own if it needs other counts, or if some of these are outside the model's range.
        """
        require_link(self.keywords["model"], link)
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
