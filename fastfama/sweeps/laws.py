"""The per-round laws of one model, which share their families."""

from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache

from ..antenna import Antenna, Source
from ..distribution.cache import shared
from ..distribution.family import Family, Mixture, counts_of
from ..link import Link
from ..models.base import Model, family_of, require_link, uses_blocks
from ..parameters import FitKeywords

_MOST_FAMILIES = 600  # enough for a scan over ports, and for the SNRs of any figure


def span_of(links: Iterable[Link]) -> range:
    """The counts of interferers that one family needs to serve all these links."""
    counts = [counts_of(link) for link in links]
    return range(min(part.start for part in counts), max(part.stop for part in counts))


class Laws:
    def __init__(self, model: Model, fit: FitKeywords) -> None:
        self.model, self.fit = model, fit
        self._shared = lru_cache(_MOST_FAMILIES)(lambda *key: shared(self._family(*key)))

    def seen_by_model(self, source: Source) -> Source:
        """An antenna's block fit, if that is all that the model uses."""
        return (
            source.blocks(**self.fit.keywords()) if isinstance(source, Antenna) and uses_blocks(self.model) else source
        )

    def _family(self, source: Source, counts: range, conditional: Link) -> Family:
        return family_of(self.model, self.seen_by_model(source), counts, conditional)

    def shared_family(self, source: Source, link: Link, span: range) -> Family | None:
        """The family for all of ``span``, which is kept. None if it can't serve the link, or is out of range."""
        counts = counts_of(link)
        if span.start <= counts.start and counts.stop <= span.stop:
            with suppress(ValueError):
                require_link(self.model, link)
                return self._shared(source, span, link.conditional())
        return None

    def mixture(self, source: Source, link: Link, shared: Family | None) -> Mixture:
        """One law, on a family of its own if there is no shared one. Raises ValueError outside the model's range."""
        require_link(self.model, link)
        return Mixture(shared or self._family(source, counts_of(link), link.conditional()), link)
