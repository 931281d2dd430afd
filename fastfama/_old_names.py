"""How pickles of versions 0.1.0 and 0.2.0 open. Every old name stands here.

Those versions pickled their private classes. Each now opens as a bare record, from which the inputs of the public
object around it are read. That object is then rebuilt. No class that still exists may take one of these names in
the same module, unless it unpickles as the old one did.
"""

import importlib
import math
import sys
from dataclasses import dataclass
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from fastfama_kernels.compiler.jit import Floats

from .antenna import Antenna, Blocks
from .distribution import Family
from .distribution.sample import Sample
from .distribution.sampled import CENSORED, LEAVE_ONE_OUT, SHIFTED, VARIANTS, Extent, SampledFamily
from .link import Interferers
from .models import MODELS, RoundSIR
from .models.base import Model

# Each old module, with its private classes. A star marks a named tuple.
_MODULES = {
    "fastfama.antenna.blocks": "",
    "fastfama.antenna.geometry": "",
    "fastfama.antenna.grid": "Grid",
    "fastfama.antenna.matrix": "Matrix",
    "fastfama.antenna.points": "Points",
    "fastfama.blocks": "",
    "fastfama.design.queues": "",
    "fastfama.distribution": "Interferers",
    "fastfama.distribution.draws": "Sampler",
    "fastfama.distribution.odds": "OddsTable Piece",
    "fastfama.distribution.origin": "*Origin",
    "fastfama.family": "Mixture *Term",
    "fastfama.link": "Interferers Link",
    "fastfama.methods": "",
    "fastfama.methods.auto": "",
    "fastfama.methods.convolution": "",
    "fastfama.methods.inversion": "",
    "fastfama.models.block": "BlockFamily",
    "fastfama.models.block_integral": "BlockIntegral",
    "fastfama.models.block_table": "LogTable *_Packed *_State",
    "fastfama.models.full": "FullFamily",
    "fastfama.models.full.family": "FullFamily *Smoothing",
    "fastfama.models.full.histogram": "*Grid *Histogram",
    "fastfama.models.marcum": "MarcumFamily",
    "fastfama.models.selection": "LinkSelectionFamily SelectionFamily",
    "fastfama.models.step": "StepFamily",
    "fastfama.performance": "",
    "fastfama.results": "",
    "fastfama.simulation.result": "",
    "fastfama_kernels.laws.blocks.lattice": "*Powers",
    "fastfama_kernels.laws.blocks.problem": "*Block",
    "fastfama_kernels.laws.endpoint": "*BlockFit",
    "fastfama_kernels.laws.marcum_grid": "*Inner *Outer",
    "fastfama_kernels.laws.marcum_origin": "*Origin",
    "fastfama_kernels.laws.step": "*Curves *Peaks",
}
_RENAMED = {"BlockSelection": MODELS["br-as"], "FixedPosition": MODELS["fpa"], "Family": Family}
_MOST_JOINT_INTERFERERS = 8  # up to this many, version 0.1.0 integrated out their total power too
_LOG_MARGIN = 45.0  # in the log of the SIR: the smoothing density has fallen by e^45 or more so far from its peak
_TOP_MASS = 1e-3  # a generous bound on the probability that lies above the highest sample


class _Record:
    def logs(self) -> None:
        """A ``LogTable`` held this method of a ``BlockIntegral``."""


class _Tuple(tuple[Any, ...]):
    def __new__(cls, *fields: Any) -> "_Tuple":
        return super().__new__(cls, fields)


def _old_class(module: str, name: str) -> Any:
    kinds = {old.lstrip("*"): _Tuple if old[0] == "*" else _Record for old in _MODULES[module].split()}
    public = vars(sys.modules["fastfama"])
    if found := (kinds | _RENAMED).get(name) or (name in public.get("__all__", ()) and public[name]):
        return found
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


def _answer_for(name: str) -> None:
    """Give the module its old classes. If it is gone, an empty one takes its place."""
    try:
        module = importlib.import_module(name)
    except ModuleNotFoundError:
        module = sys.modules[name] = ModuleType(name)
    vars(module)["__getattr__"] = partial(_old_class, name)


def _open_antenna(antenna: Antenna, state: dict[str, Any]) -> None:
    old = vars(state["_arrangement"]) if "_arrangement" in state else state
    correlation, matrix = old.get("_correlation", old.get("_law")), old.get("_entries", old.get("_matrix"))
    if matrix is not None:
        state = {"matrix": matrix, "entry_error": old.get("_entry_error"), "file": old.get("file")}
    elif "_points" in old:
        state = {"points": old["_points"], "correlation": correlation}
    elif "_shape" in old:
        state = {"ports": old["_shape"], "aperture": old["_sides"], "correlation": correlation}
    _set_antenna(antenna, state)


def _open_round_sir(sir: RoundSIR, state: dict[str, Any]) -> None:
    if "_mixture" in state:  # version 0.2.0
        state = {"antenna_or_blocks": state["_source"], "model": state["model"], **vars(state["_mixture"].link)}
    elif "_family" in state:  # version 0.1.0, which kept no antenna
        blocks, model = _blocks_and_model(state["_family"], state["model"])
        state = {"antenna_or_blocks": blocks, "model": model, "users": state["users"], "activity": state["activity"]}
    _set_round_sir(sir, state)


def _blocks_and_model(family: Any, model: Model) -> tuple[Blocks, Model]:
    """Inputs that give a family of version 0.1.0. If the antenna cannot be told from it, the family itself is kept."""
    old = vars(family)
    if type(model) not in MODELS.values() or model.name == "full":
        return Blocks([1], 0.5), _Kept(name=model.name, family=_Sample(old) if model.name == "full" else family)
    if "branches" in old:
        return Blocks([1] * old["branches"], 0.5), model
    sizes = np.repeat(*old["kinds"].astype(int).T)[::-1].tolist()
    return Blocks(sizes, old.get("mu") or math.sqrt(old["chi2"] / (1 + old["chi2"]))), model


@dataclass(frozen=True, kw_only=True)
class _Kept(Model):
    name: str  # type: ignore[misc]
    family: Family

    def _family(self, source: Any, counts: range) -> Family:
        return self.family


class _Sample(SampledFamily):
    """The histograms of the log SIR that ``full`` drew in version 0.1.0, with the links' norms integrated out."""

    has_power_tail, relative_error = True, 2e-13
    sample = Sample(0, "call round_sir again, with a larger Full(samples=...)")  # its size was not kept

    def __init__(self, old: dict[str, Any]) -> None:
        self.counts, self._old, self._margin = old["counts"], old, int(_LOG_MARGIN / old["step"])
        self._groups = np.zeros((len(old["groups"]), *old["below"].shape))
        for group, (first_bin, masses) in zip(self._groups, old["groups"], strict=True):
            group[:, first_bin - old["start"] :][:, : masses.shape[1]] = masses

    def tails(self, x: Floats, counts: range, upper: bool) -> Floats:
        return np.array([self._variants(x, m, upper)[self._variant] for m in counts])

    def variant_tails(self, x: Floats, interferers: Interferers, upper: bool) -> Floats:
        return np.tensordot(interferers.weights, [self._variants(x, m, upper) for m in interferers.counts], 1)

    def extent(self, interferers: Interferers) -> Extent:
        return Extent(self._old["origin"] - _LOG_MARGIN / self._old["rank"], self._old["step"], _TOP_MASS)

    def _variants(self, x: Floats, m: int, upper: bool) -> Floats:
        """The trapezoid rule over the bins' edges, against the density of the log of a Gamma or F variable."""
        groups = self._groups[:, m - self.counts.start]
        masses = np.tile(groups.sum(axis=0), (len(VARIANTS), 1))
        masses[LEAVE_ONE_OUT] = np.maximum(masses[LEAVE_ONE_OUT] - groups, 0)
        masses[CENSORED, : int(np.median((groups > 0).argmax(axis=1)))] = 0
        sums = np.roll(masses, -1, axis=1)[:, ::-1].cumsum(axis=1)[:, ::-1] if upper else masses.cumsum(axis=1)
        tails = np.pad(sums / sums.max(axis=1, keepdims=True), [(0, 0), (self._margin, self._margin)], "edge")
        edges = self._old["origin"] + self._old["step"] * (np.arange(tails.shape[1]) - self._margin)
        out, is_joint = np.empty((len(VARIANTS), x.size)), m <= _MOST_JOINT_INTERFERERS
        for at, log_x in enumerate(np.log(x * m if is_joint else x)):
            v = log_x - edges
            logs = self._old["rank"] * (v - ((1 + m) * np.log1p(np.exp(v) / m) if is_joint else np.exp(v)))
            out[:, at] = tails @ (density := np.exp(logs - logs.max())) / density.sum()
        out[SHIFTED, x < self._old["floor"]] /= 2  # which marks them as resting on the eigenmodes that were left out
        return np.minimum(out, 1)


for _name in _MODULES:
    _answer_for(_name)
_set_antenna, _set_round_sir = Antenna.__setstate__, RoundSIR.__setstate__
Antenna.__setstate__ = _open_antenna  # type: ignore[method-assign, assignment]
RoundSIR.__setstate__ = _open_round_sir  # type: ignore[method-assign, assignment]
