"""What every model is. A model fills in the hooks, and the rest of the package calls the functions below."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar

from ..antenna import Source
from ..distribution.family import Family, terms_of
from ..distribution.packets import PacketSampler
from ..link import Link
from ..link.receivers import takes_one_port
from .port import LINK_KEYWORDS

if TYPE_CHECKING:
    from .full.rare import RareEvents

_EVERY_MODEL_TAKES = ("users", "activity", "activity_correlation", "interferer_db", "switching")
"""The link keywords that every model takes, since they only weight or rescale a family's distributions."""


@dataclass(frozen=True, kw_only=True)
class Model:
    """The options of a model of one round. A subclass writes ``_family``, or else ``_link_family`` and ``_takes``."""

    name: ClassVar[str]
    _takes: ClassVar[tuple[str, ...]] = ()
    """The link keywords that ``_link_family`` computes with."""
    _uses_blocks: ClassVar[bool] = True
    """Whether it sees an antenna only through its block fit."""
    _sampled: ClassVar[bool] = False
    """Whether it draws random channels, so that its results have a standard error."""
    _simulated_as: ClassVar[str | None] = None
    """The ``receiver`` of ``simulate`` that it describes, if there is one."""

    def _family(self, source: Source, counts: range) -> Family:
        """Return the family on one antenna, for noiseless Rayleigh links. Raise ValueError if the model
        cannot apply.
        """
        raise NotImplementedError(f"{type(self).__name__} must define _family or _link_family")

    def _link_family(self, source: Source, counts: range, link: Link) -> Family:
        """Return the family on one antenna, for any link that the model takes.

        The link's interferers are at 0 dB, and ``counts`` starts from 0 only if it has noise.
        """
        return self._family(source, counts)

    def _rare_events(self, source: Source) -> "RareEvents":
        """The sampler, for a model that takes ``fading_correlation``, ``csi_correlation`` or another receiver."""
        raise NotImplementedError(f"{type(self).__name__} must define _rare_events")


def lacking_keywords(model: Model, names: Iterable[str]) -> list[str]:
    """Return those of some link keywords that the model cannot compute with."""
    return [name for name in names if name not in (*_EVERY_MODEL_TAKES, *model._takes)]


def require_link(model: Model, link: Link) -> None:
    """Raise ValueError if the link sets a keyword that the model does not take."""
    given = replace(link.simplified(), interferer_powers_db=link.interferer_powers_db)  # also if its entries are equal
    if lacking := lacking_keywords(model, given.changes()):
        exact = "'block', or " if set(lacking) <= set(LINK_KEYWORDS) else ""
        raise ValueError(
            f"model {model.name!r} does not take {' or '.join(lacking)}: use the model {exact}'full' for the "
            "real channel"
        )


def family_of(model: Model, source: Source, counts: range, conditional: Link) -> Family:
    """Return one round's distributions for some counts of interferers. ``conditional`` is from ``Link.conditional``."""
    if _needs_fields(conditional) and (sampler := model._rare_events(source)).is_needed(conditional):
        return sampler.family(counts, conditional)
    return model._link_family(source, counts, conditional)


def packets_of(model: Model, source: Source, link: Link) -> PacketSampler | None:
    """Return the sampler of whole packets, if this link's rounds depend on more than their numbers of interferers."""
    keeps_powers = link.has_unequal_powers and link.activity_correlation and link.activity < 1
    is_needed = (link.has_fading_memory or keeps_powers) and terms_of(link)
    return model._rare_events(source).packets(link.simplified()) if is_needed else None


def _needs_fields(link: Link) -> bool:
    """Return True if the link needs every user's complex field, and not only the sum of their powers at each port."""
    return link.has_fading_memory or link.has_unequal_powers or link.csi_correlation < 1 or not takes_one_port(link)


def uses_blocks(model: Model) -> bool:
    """Whether the model sees an antenna only through its block fit."""
    return model._uses_blocks


def simulated_as(model: Model) -> str | None:
    return model._simulated_as


def is_sampled(model: Model, link: Link | None = None) -> bool:
    """Whether the model's results have a standard error on every link, or on this one."""
    return model._sampled or (link is not None and _needs_fields(link))
