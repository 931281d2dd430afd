"""One antenna, model and method of a sweep, with all the cases that are asked of them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from fastfama_kernels.compiler.jit import Floats

from ..antenna import Source
from ..link import Link
from ..parameters import FitKeywords
from .laws import Laws


@dataclass(frozen=True, eq=False)
class Group:
    """It is picklable, and with its question it is all that a worker on another machine needs."""

    source: Source
    keywords: dict[str, Any]
    """The group's own value on each of its axes but ``antenna``, and the ``correlation`` of a line."""
    fit: FitKeywords
    case_axes: dict[str, list[Any]]
    curve_axes: dict[str, list[Any]]
    thresholds: Floats
    """Linear, from the axis ``threshold_db`` or ``rate``."""
    simulations: dict[Any, Any] = field(default_factory=dict)
    """Counted packets. Groups on one antenna share them, since they don't depend on the model or the method."""

    @cached_property
    def laws(self) -> Laws:
        return Laws(self.keywords["model"], self.fit)

    @cached_property
    def spans(self) -> dict[Link, range | None]:
        """The counts of interferers of each link's shared family, once they have been worked out."""
        return {}

    def case(self, number: int) -> dict[str, Any]:
        """A case's value on each case axis. Its number may count the cases of earlier groups too."""
        values = {}
        for name, axis in reversed(self.case_axes.items()):
            number, at = divmod(number, len(axis))
            values[name] = axis[at]
        return values
