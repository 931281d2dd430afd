"""What every question is."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from ...parameters import SchemeKeywords, names_of
from ..group import Group
from ..layout import Results

THRESHOLD = ("threshold_db", "rate")
"""A question that takes these needs exactly one of them."""
HARQ = (*names_of(SchemeKeywords), "rounds", *THRESHOLD)
ANALYSIS = ("model", "method")
Work = Callable[[], Results]


@dataclass(frozen=True)
class Question(ABC):
    name: ClassVar[str]
    takes: ClassVar[tuple[str, ...]]
    """Its axes, beside those of the antenna and the link."""
    optional: ClassVar[tuple[str, ...]] = ()
    """Those of them that have no default, and can still be left out."""
    curve: ClassVar[tuple[str, ...]] = ()
    """Those of them that one case covers at once."""
    repeatable: ClassVar[tuple[str, ...]] = ()
    """Those that may hold a value twice, as a command's overlapping ranges do."""
    on_threads: ClassVar[bool] = True
    """Whether several cases can be computed side by side."""

    @property
    def finds(self) -> tuple[str, ...]:
        """The keywords that it answers, and that therefore cannot be given."""
        return ()

    @property
    @abstractmethod
    def quantities(self) -> tuple[str, ...]:
        """Its results, among which is ``resolved``."""

    def settings(self) -> dict[str, Any]:
        """Its options, as JSON."""
        return {}

    def cases_per_chunk(self, axes: Mapping[str, list[Any]]) -> int:
        return 32

    def cases_per_task(self, group: Group) -> int | None:
        """How many cases gain from being computed together, if any do."""
        return None

    @property
    def needs_antenna(self) -> bool:
        """Whether it uses the antenna itself, even where the model needs only the block fit."""
        return False

    def prepare(self, group: Group, cases: Sequence[int]) -> Work:
        """Do what several tasks share, and return the rest of this task, for any thread to run."""
        return lambda: self._one_by_one(group, cases)

    def _one_by_one(self, group: Group, cases: Sequence[int]) -> Results:
        results = self.blank(group, len(cases))
        for at, number in enumerate(cases):
            answer = self.blank(group, 1)
            try:
                self.answer(group, group.case(number), answer)
            except ValueError as error:
                answer = self.blank(group, 1, str(error))
            results.put([at], answer)
        return results

    def answer(self, group: Group, case: dict[str, Any], into: Results) -> None:
        """Fill in one case's results. Raises ValueError if the case is outside the model's range."""
        raise NotImplementedError(f"{type(self).__name__} must define answer or prepare")

    def blank(self, group: Group, cases: int, reason: str = "") -> Results:
        return Results.blank(self.quantities, (cases, *map(len, group.curve_axes.values())), reason)
