"""What ``harq`` returns, and how its three metrics follow from the outage after each round."""

import math
import re
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fastfama_kernels.compiler.jit import Floats

from .._help import public
from .._support.arrays import from_db, frozen
from .._support.table import Table
from .._version import __version__
from ..parameters import PARAMETERS, LinkKeywords, SchemeKeywords, check, list_text, names_of
from .scheme import Scheme, rate_of

if TYPE_CHECKING:
    import pandas
    import xarray

_UNITS = {name: parameter.unit for name, parameter in PARAMETERS.items() if parameter.unit} | {
    "outage": "1",
    "by_round": "1",
    "transmissions": "rounds",
    "energy": "rounds at 0 dB",
    "throughput": "bit/s/Hz",
    "waiting": "rounds",
    "ergodic_rate": "bit/s/Hz",
    "bit_error_rate": "1",
    "energy_efficiency": "bit/J",
}
_NUMPY = (np.ndarray, np.generic)
_RATE_DIGITS = 13  # a rate comes back from its threshold in decibels with at least this many
_NOT_COORDINATES = ("rate_given", "input_files")  # of a scenario
_NOT_PRINTED = ("transmissions_", "energy_", "throughput_", "activity_", "waiting_")
"""These quantities' errors, intervals and flags would double a table's width."""


@public
@dataclass(frozen=True, eq=False, repr=False)
class Performance:
    """The results at each threshold, as ``harq`` and ``best_throughput`` return them. It prints as a table.

    Each attribute is read-only, and shaped like the thresholds.

    Attributes
    ----------
    threshold_db : float or ndarray
        The SIR that a packet needs, in dB.
    outage : float or ndarray
        The probability that a packet is still undecoded after the last round.
    outage_error : float or ndarray
        The estimated absolute error of ``outage``. For sampled results it is one standard error.
    transmissions : float or ndarray
        The mean number of rounds that a packet takes.
    energy : float or ndarray
        A packet's mean transmit energy, in rounds at 0 dB. Without ``round_powers_db`` it equals ``transmissions``,
        and tables leave it out.
    throughput : float or ndarray
        log₂(1 + threshold)·(1 − outage)/transmissions, in bit/s/Hz.
    by_round : ndarray
        The outage after 1, 2, … rounds, on one more axis in front.
    by_round_error : ndarray
        The estimated absolute error of each row of ``by_round``. It is None in a result that a version before 0.4.0
        pickled.
    resolved : bool or ndarray
        False where the outage's error is larger than the method promises.
    transmissions_resolved, throughput_resolved : bool or ndarray
        The same for those results. They stay true where the outage is not resolved, as long as they are good to 1%.
        Beyond a sample's upper tail, the outage is resolved and the throughput is not. The first also stands for
        ``energy``. Both are None in a result that version 0.1.0 pickled.

    Examples
    --------
    >>> import fastfama as ff
    >>> sir = ff.round_sir(ff.Antenna.linear(128, 3.5), users=2, model="fpa")
    >>> result = ff.harq(sir, threshold_db=0, rounds=3, combining="none")
    >>> result.by_round
    array([0.5  , 0.25 , 0.125])
    >>> print(result.transmissions.round(6), result.throughput.round(6))
    1.75 0.5
    """

    # In a subclass, a field that holds NumPy values is one more result, and any other field is part of the scenario.
    threshold_db: Any
    outage: Any
    outage_error: Any
    transmissions: Any
    throughput: Any
    by_round: Any
    resolved: Any
    transmissions_resolved: Any = field(default=None, kw_only=True)
    throughput_resolved: Any = field(default=None, kw_only=True)
    by_round_error: Any = field(default=None, kw_only=True)
    _scenario: tuple[tuple[str, Any], ...] = field(default=(), kw_only=True, repr=False)
    """The keywords that gave it, less those at their defaults, as pairs of a name and one number, word or tuple."""

    def __getstate__(self) -> dict[str, Any]:
        return {name.lstrip("_"): value for name, value in vars(self).items()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            key = f"_{name}" if f"_{name}" in self.__dataclass_fields__ else name
            vars(self)[key] = frozen(value) if isinstance(value, np.ndarray) else value

    def __repr__(self) -> str:
        return "\n".join(self._table().lines())

    def _repr_html_(self) -> str:
        return self._table().html()

    @property
    def energy(self) -> Any:
        """A packet's mean transmit energy, in rounds at 0 dB: each round's power, times the chance that it is sent."""
        return self.transmissions if self._powers is None else frozen(energies(self._powers, self.by_round)[-1])

    @property
    def _powers(self) -> Floats | None:
        """The rounds' linear powers, if ``round_powers_db`` was given."""
        powers_db = dict(self._scenario).get("round_powers_db")
        return powers_db and Scheme(round_powers_db=powers_db).round_powers(len(self.by_round))

    def energy_efficiency(self, *, transmit_watts: float, circuit_watts: float = 0, bandwidth_hz: float = 1) -> Any:
        """The bits delivered for each joule: bandwidth × throughput / (transmit power + circuit power).

        With ``round_powers_db``, ``transmit_watts`` is the power of a round at 0 dB. It is charged by ``energy``, and
        ``circuit_watts`` by ``transmissions``.

        Parameters
        ----------

        Returns
        -------
        float or ndarray
            In bit/J, shaped like the thresholds. It is resolved where ``throughput_resolved`` is true.

        Examples
        --------
        >>> import fastfama as ff
        >>> sir = ff.round_sir(ff.Antenna.linear(1, 0), users=2, model="fpa")
        >>> result = ff.harq(sir, rate=1, rounds=1)  # half of the packets get through
        >>> round(result.energy_efficiency(transmit_watts=0.2, circuit_watts=0.05, bandwidth_hz=1e6))
        2000000
        """
        given = {"transmit_watts": transmit_watts, "circuit_watts": circuit_watts, "bandwidth_hz": bandwidth_hz}
        mean_power = 1.0 if self._powers is None else self.energy / self.transmissions
        checked = {name: check(name, value) for name, value in given.items()}
        return bits_per_joule(self.throughput, **checked, mean_power=mean_power)

    def to_xarray(self) -> "xarray.Dataset":
        """The results as a sweep gives them, with every keyword of the link and the scheme as a coordinate.

        Returns
        -------
        xarray.Dataset
            The dimension is ``threshold_db``, or ``rate`` if rates were given. Thresholds on several axes lie on
            ``dim_0``, ``dim_1`` and so on. ``by_round`` has the dimension ``round`` too, and an interval's ends
            are ``outage_low``, ``outage_high`` and so on. A keyword that is None becomes NaN.

        Examples
        --------
        >>> import fastfama as ff
        >>> sir = ff.round_sir(ff.Antenna.linear(128, 3.5), users=2, model="fpa")
        >>> data = ff.harq(sir, threshold_db=[0, 3], rounds=1).to_xarray()
        >>> print(data.outage.sel(threshold_db=0).values.round(6), data.combining.values)
        0.5 chase
        """
        import xarray

        thresholds, axes = self._thresholds(), np.ndim(self.threshold_db)
        dims = (next(iter(thresholds)),) if axes == 1 else tuple(f"dim_{axis}" for axis in range(axes))
        dataset = xarray.Dataset(
            {name: (dims, np.array(values)) for name, values in self._results().items()}
            | {name: (("round", *dims), np.array(rows)) for name, rows in self._fields().items() if "by_round" in name},
            self._inputs()
            | {name: ((), value, {"comment": "default"}) for name, value in self._defaults().items()}
            | {name: (dims, np.array(values)) for name, values in thresholds.items()}
            | {"round": np.arange(1, len(self.by_round) + 1)},
            {"fastfama_version": __version__},
        )
        for name in map(str, dataset.variables):
            if unit := unit_of(name):
                dataset[name].attrs["units"] = unit
        if files := dict(self._scenario).get("input_files"):
            dataset.encoding["inputs"] = files  # which ``sweeps.save`` will not replace
        return dataset

    def to_dataframe(self) -> "pandas.DataFrame":
        """A row for each threshold, with columns for the results and for every keyword of the link and the scheme.

        Returns
        -------
        pandas.DataFrame
            ``by_round_1``, ``by_round_2`` and so on are the outage after each round. The keywords that are at their
            defaults come last. ``attrs["units"]`` has the columns' units.

        Examples
        --------
        >>> import fastfama as ff
        >>> sir = ff.round_sir(ff.Antenna.linear(128, 3.5), users=2, model="fpa")
        >>> frame = ff.harq(sir, threshold_db=[0, 3], rounds=1).to_dataframe()
        >>> frame[["users", "threshold_db", "outage"]].round(3)
           users  threshold_db  outage
        0      2           0.0   0.500
        1      2           3.0   0.666
        """
        import pandas

        columns = self._inputs() | self._thresholds() | self._results()
        columns |= {f"by_round_{number}": outage for number, outage in enumerate(self.by_round, start=1)}
        columns |= self._defaults()
        shape = np.shape(self.threshold_db)
        frame = pandas.DataFrame({name: np.broadcast_to(values, shape).flatten() for name, values in columns.items()})
        frame.attrs["units"] = {name: unit for name in columns if (unit := unit_of(name))}
        return frame

    def _thresholds(self) -> dict[str, Any]:
        """What the user gave comes first."""
        decibels = np.asarray(self.threshold_db)
        if not dict(self._scenario).get("rate_given"):
            return {"threshold_db": decibels}
        rates = [float(f"{rate:.{_RATE_DIGITS}g}") for rate in rate_of(from_db(decibels.ravel())).tolist()]
        return {"rate": np.reshape(rates, decibels.shape), "threshold_db": decibels}

    def _fields(self) -> dict[str, Any]:
        found = {each.name: getattr(self, each.name, None) for each in fields(self) if not each.name.startswith("_")}
        if self._powers is not None:
            found |= {name: getattr(self, name, None) for name in ("energy", "energy_interval")}
        return {name: value for name, value in found.items() if value is not None}

    def _results(self) -> dict[str, Any]:
        """Arrays shaped like the thresholds. An interval's ends follow its quantity, and that quantity's error."""
        shape, results = np.shape(self.threshold_db), {}
        arrays = {name: np.asarray(value) for name, value in self._fields().items() if isinstance(value, _NUMPY)}
        for name, values in arrays.items():
            if name in ("threshold_db", "rate", "by_round", "by_round_error") or name.endswith("_interval"):
                continue
            results[name] = np.broadcast_to(values, shape)
            quantity = name.removesuffix("_error")
            if f"{quantity}_interval" in arrays and f"{name}_error" not in arrays:
                results[f"{quantity}_low"], results[f"{quantity}_high"] = arrays[f"{quantity}_interval"]
        return results

    def _inputs(self) -> dict[str, Any]:
        """The scenario, as one number or word for each name."""
        inputs = {name: value for name, value in self._scenario if name not in _NOT_COORDINATES}
        inputs |= {name: list_text(value) for name, value in inputs.items() if isinstance(value, tuple)}
        inputs.setdefault("rounds", len(self.by_round))
        for name, value in self._fields().items():
            if isinstance(value, _NUMPY):
                inputs.pop(name, None)
            elif not (name == "antenna" and "ports" in inputs):
                inputs.setdefault(name, value if isinstance(value, int | float | str) else repr(value))
        return {name: math.nan if value is None else value for name, value in inputs.items()}

    def _defaults(self) -> dict[str, Any]:
        """The keywords that the scenario leaves out because they are at their defaults. Tables do not print them."""
        known = self._inputs() | self._fields()
        names = [
            *(["correlation"] if "aperture" in known else []),
            *(names_of(LinkKeywords) if "users" in known else []),  # a distribution of the user's own has no link
            *(names_of(SchemeKeywords) if self._scenario or "users" in known else []),
        ]
        values = {name: check(name, PARAMETERS[name].default) for name in names if name not in known}
        return {name: math.nan if value is None else value for name, value in values.items()}

    def _table(self) -> Table:
        inputs = {name: value for name, value in self._inputs().items() if (name, value) != ("interrupted", False)}
        axes = self._thresholds()
        if "rate" in axes:
            del axes["threshold_db"]
        results = {name: values for name, values in self._results().items() if not name.startswith(_NOT_PRINTED)}
        constant = [name for name, values in axes.items() if np.size(values) and np.ptp(values) == 0]
        return Table.abridged(inputs | axes | results, [*inputs, *constant])


def unit_of(name: str) -> str:
    """Empty for a count, a flag or a word. An estimate, its error and its interval's ends share their quantity's."""
    return _UNITS.get(re.sub(r"^(simulated|max|safe)_|_(low|high|error|\d+)$", "", name), "")


def metrics(thresholds: Floats, by_round: Floats) -> tuple[Floats, Floats]:
    """Transmissions and throughput for a limit of 1, 2, … rounds, a row for each."""
    transmissions = energies(np.ones(len(by_round)), by_round)
    return transmissions, np.log1p(thresholds) / math.log(2) * (1 - by_round) / transmissions


def energies(powers: Floats, by_round: Floats, first: float = 1.0) -> Floats:
    """Return a packet's mean energy for a limit of 1, 2, … rounds, a row for each, from the rounds' linear powers.

    ``first`` is the chance that the first round is sent. With 0, the outages' errors give the energy's.
    """
    return (powers * np.concatenate([np.full_like(by_round[:1], first), by_round[:-1]]).T).T.cumsum(axis=0)


def bits_per_joule(
    throughput: Any, transmit_watts: Any, circuit_watts: Any, bandwidth_hz: Any, mean_power: Any = 1.0
) -> Any:
    """Return the energy efficiency, from checked numbers or arrays. ``mean_power`` is energy over transmissions."""
    return bandwidth_hz * throughput / (transmit_watts * mean_power + circuit_watts)


def shaped(shape: tuple[int, ...], **arrays: NDArray) -> dict[str, Any]:
    """Give each field's last axis the thresholds' shape, and freeze it."""
    return {name: frozen(array.reshape(array.shape[:-1] + shape).copy()) for name, array in arrays.items()}
