"""Every keyword of a scenario, declared once: its step, default, check, unit, label and help.

Sweep axes, job-file keys, flags, units and plot labels are all read from ``PARAMETERS``. The
keywords stand in the order of a sweep's dimensions.
"""

import dataclasses
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, Self

from ._support import checks

Step = Literal["antenna", "link", "scheme", "question"]
Check = Callable[[str, Any], Any]

MAX_APERTURE = 1e4
MAX_LINK_DB = 100.0
MAX_SHAPE = 100.0
"""Of a Nakagami shape, and of a Rice factor."""
MAX_TRANSMIT_ANTENNAS = 256
MAX_RF_CHAINS = 64
MAX_BLOCKLENGTH = 10**6
MIN_TARGET = 1e-240
FITS = ("equal", "eigenvalues", "constant")
CORRELATION_NAMES = ("jakes", "clarke")
RECEIVERS = ("fas", "br-as", "fpa")
REQUIRED: Any = dataclasses.MISSING


@dataclass(frozen=True, kw_only=True)
class Parameter:
    name: str
    step: Step
    default: Any
    rule: Check
    """Takes the name and a value, and returns the value in its standard form or raises ValueError."""
    help: str
    label: str = ""
    """Of a plot's axis."""
    symbol: str = "{}"
    """The format of a value in a legend."""
    unit: str = ""
    kind: Literal["whole", "real", "word"] = "real"
    absent: str = ""
    """If None is one of its values: what a legend calls that."""
    is_axis: bool = True
    """Whether a sweep takes a sequence of it."""

    def check(self, value: Any) -> Any:
        return None if value is None and self.absent else self.rule(self.name, value)


class Meaningless(ValueError):
    """A number that describes no link. It costs a sweep only its own points, unlike one past a limit."""


def _declare(default: Any, rule: Check, **details: Any) -> Any:
    return dataclasses.field(default=default, metadata={"rule": rule, **details})


def _whole(low: int, high: int) -> Check:
    return partial(checks.whole, low=low, high=high)


def _number(low: float, high: float, ends: str = "[]") -> Check:
    return partial(checks.number, low=low, high=high, ends=ends)


def _one_of(*options: str) -> Check:
    return partial(checks.choice, options=options)


def _link_number(low: float, high: float, *, meaningless_below: bool = False, infinite: bool = False) -> Check:
    def rule(name: str, value: Any) -> float:
        real = checks.real(value)
        if infinite and real == math.inf:
            return real
        try:
            return checks.number(name, value, low, high)
        except ValueError as error:
            is_nan = value != value if checks.is_real(value) else False
            kind = Meaningless if is_nan or (meaningless_below and real < low) else ValueError
            raise kind(str(error).replace("], not", "], inf or None, not") if infinite else str(error)) from None

    return rule


@dataclass(frozen=True, kw_only=True)
class Keywords:
    """Some keywords that travel together."""

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        """The checked value, from whichever of its keywords are in ``given``."""
        value = cls(**{name: check(name, given[name]) for name in cls.__dataclass_fields__ if name in given})
        value._check_together()
        return value

    def _check_together(self) -> None:
        """Raise ValueError if the keywords are each fine, and do not go together."""

    def keywords(self) -> dict[str, Any]:
        return dict(self.__dict__)

    def changes(self) -> dict[str, Any]:
        """The keywords that are not at their defaults."""
        return {name: value for name, value in self.__dict__.items() if value != PARAMETERS[name].default}


# fmt: off
@dataclass(frozen=True, kw_only=True)
class AntennaKeywords(Keywords):
    ports: int = _declare(
        REQUIRED, _whole(1, checks.MAX_PORTS), kind="whole",
        label="Ports, K", symbol="K = {}", help="Ports, K; 8x8 for a grid.",
    )
    aperture: float = _declare(
        REQUIRED, _number(0, MAX_APERTURE), unit="wavelengths",
        label="Aperture (wavelengths)", symbol="W = {:g}", help="Length in wavelengths; 2x2 for a grid.",
    )
    correlation: str = _declare(
        "jakes", _one_of(*CORRELATION_NAMES), kind="word", is_axis=False,
        help="jakes, clarke, or a file with the matrix. A grid of ports has clarke unless this is given.",
    )


@dataclass(frozen=True, kw_only=True)
class FitKeywords(Keywords):
    fit: str = _declare(
        "equal", _one_of(*FITS), kind="word", is_axis=False, help=f"The block fit: {', '.join(FITS)}."
    )
    cutoff: float = _declare(
        1.0, checks.positive, is_axis=False, help="The block fit has a block for each eigenvalue above this."
    )
    mu: float | None = _declare(
        None, _number(0, 1, "()"), absent="the fit's own", is_axis=False, help="The blocks' μ (not μ²)."
    )


@dataclass(frozen=True, kw_only=True)
class LinkKeywords(Keywords):
    users: int = _declare(
        REQUIRED, _whole(1, checks.MAX_USERS), kind="whole",
        label="Users, U", symbol="U = {}", help="Users, U. One user needs an SNR.",
    )
    activity: float = _declare(
        1.0, _number(0, 1, "(]"),
        label="Activity", symbol="p = {:g}", help="The probability that another user is active in a round.",
    )
    snr_db: float | None = _declare(
        None, _link_number(-MAX_LINK_DB, MAX_LINK_DB, infinite=True), unit="dB", absent="no noise",
        label="Mean SNR (dB)", symbol="SNR = {:g} dB",
        help="One wanted link's mean power at one port, over the noise. With none, there is no noise, and rounds "
        "with no interferer are left out.",
    )
    nakagami_m: float = _declare(
        1, _link_number(0.5, MAX_SHAPE, meaningless_below=True),
        label="Nakagami shape, m", symbol="m = {:g}", help="The Nakagami shape of every link; 1 is Rayleigh.",
    )
    rice_k: float = _declare(
        0, _link_number(0, MAX_SHAPE, meaningless_below=True),
        label="Rice factor", symbol="Rice factor {:g}", help="The Rice factor of every link, linear; 0 is Rayleigh.",
    )
    transmit_antennas: int = _declare(
        1, _whole(1, MAX_TRANSMIT_ANTENNAS), kind="whole",
        label="Transmit antennas, N", symbol="N = {}", help="Antennas that send the wanted signal by maximum ratio.",
    )
    interferer_db: float = _declare(
        0, _link_number(-MAX_LINK_DB, MAX_LINK_DB), unit="dB",
        label="Interferer power (dB)", symbol="interferers at {:g} dB",
        help="Each interferer's mean power, against one wanted link.",
    )
    switching: str = _declare(
        "slow", _one_of("slow", "fast"), kind="word",
        label="Switching", symbol="{} switching", help="slow picks a port for each round, and fast for each symbol.",
    )
    activity_correlation: float = _declare(
        0, _number(0, 1),
        label="Activity correlation", symbol="activity correlation {:g}",
        help="The correlation of one interferer's being on, between successive rounds. At 1, a packet meets the same "
        "interferers throughout.",
    )
    fading_correlation: float = _declare(
        0, _number(0, 1),
        label="Fading correlation", symbol="fading correlation {:g}",
        help="The correlation of each link's complex gain between successive rounds. At 1, the channel stands still "
        "for a packet.",
    )
    csi_correlation: float = _declare(
        1, _number(0, 1),
        label="CSI correlation", symbol="CSI correlation {:g}",
        help="The correlation between the channel on which the ports are chosen, and the one that the round meets.",
    )
    rf_chains: int = _declare(
        1, _whole(1, MAX_RF_CHAINS), kind="whole",
        label="RF chains, L", symbol="L = {}", help="How many signals the receiver takes from the antenna at once.",
    )
    port_selection: str = _declare(
        "best", _one_of("best", "greedy", "cuma"), kind="word",
        label="Port selection", symbol="{} selection",
        help="best takes the ports of the highest SINR, greedy adds ports one by one, and cuma sums many ports into "
        "each chain.",
    )
    port_combining: str = _declare(
        "mmse", _one_of("mmse", "mrc"), kind="word",
        label="Port combining", symbol="{} combining",
        help="How the chains are combined: mmse or mrc. With one chain they are the same.",
    )


@dataclass(frozen=True, kw_only=True)
class SchemeKeywords(Keywords):
    combining: str = _declare(
        "chase", _one_of("chase", "incremental", "none"), kind="word",
        label="Combining", symbol="combining: {}",
        help="chase adds the rounds' SIRs, incremental adds log(1 + SIR), and with none each round stands alone.",
    )
    blocklength: int | None = _declare(
        None, _whole(1, MAX_BLOCKLENGTH), kind="whole", unit="channel uses", absent="n = ∞",
        label="Block length, n", symbol="n = {:.0f}",
        help="Channel uses in a round. With a number, the outage is the mean block error rate.",
    )


@dataclass(frozen=True, kw_only=True)
class CurveKeywords(Keywords):
    """One accumulation gives the results at every value of these."""

    rounds: int = _declare(
        REQUIRED, _whole(1, checks.MAX_ROUNDS), kind="whole",
        label="Most rounds, C", symbol="C = {}", help="The most rounds for a packet, C.",
    )
    threshold_db: float = _declare(
        REQUIRED, _number(-checks.MAX_DB, checks.MAX_DB), unit="dB",
        label="SIR threshold (dB)", symbol="threshold {:g} dB", help="The SIR that a packet needs.",
    )
    rate: float = _declare(
        REQUIRED, _number(checks.MIN_RATE, checks.MAX_RATE), unit="bit/s/Hz",
        label="Rate (bit/s/Hz)", symbol="R = {:g}", help="Bit/s/Hz of the first round, in place of a threshold.",
    )


@dataclass(frozen=True, kw_only=True)
class QuestionKeywords(Keywords):
    """Axes that only some questions have."""

    target_outage: float = _declare(
        REQUIRED, _number(MIN_TARGET, 1, "[)"),
        label="Target outage", symbol="outage {:g}",
        help="Find the largest threshold that meets this outage, or whatever --solve names.",
    )
    arrival_rate: float = _declare(
        REQUIRED, checks.positive, unit="packets/round",
        label="Arrival rate (packets a round)", symbol="λ = {:g}",
        help="Find the steady state of queues that each get this many packets a round.",
    )
    receiver: str = _declare(
        "fas", _one_of(*RECEIVERS), kind="word",
        label="Receiver", help="What is simulated: fas, br-as or fpa.",
    )
# fmt: on


_STEPS: dict[type[Keywords], Step] = {
    AntennaKeywords: "antenna",
    FitKeywords: "antenna",
    LinkKeywords: "link",
    SchemeKeywords: "scheme",
    CurveKeywords: "scheme",
    QuestionKeywords: "question",
}
PARAMETERS = {
    field.name: Parameter(name=field.name, step=step, default=field.default, **field.metadata)
    for keywords, step in _STEPS.items()
    for field in dataclasses.fields(keywords)
}


ARGUMENTS = {
    "antenna_or_blocks": (
        "Antenna or Blocks",
        "The ports. A block model fits antenna.blocks() when it is given an Antenna.",
    ),
    "model": (
        "str or model object",
        "'full' samples the real channel. 'block' is the exact block-correlation model, and 'marcum' and 'step' are "
        "the paper's two approximations of it. 'br-as' selects among one antenna for each block, and 'fpa' is one "
        "fixed antenna. Full(), ExactBlock(), Marcum() and Step() take options.",
    ),
    "sir": (
        "RoundSIR or distribution",
        "One round's SIR, on a linear scale: from round_sir, or any object with a cdf method, such as SciPy's.",
    ),
    "method": (
        "str or method object",
        "How the rounds are added up. 'auto' meets a relative tolerance, 'gwr' is the paper's Laplace inversion, and "
        "'convolution' is its check on a grid. Auto(), GWR() and Convolution() take options.",
    ),
    "rng": ("int, Generator or None", "The seed of the random numbers. None takes a fresh one."),
}
"""The type and help of the other arguments that several functions share."""


def names_of(keywords: type[Keywords]) -> tuple[str, ...]:
    return tuple(field.name for field in dataclasses.fields(keywords))


def check(name: str, value: Any) -> Any:
    """One value of a keyword, in its standard form."""
    parameter = PARAMETERS[name]
    if parameter.is_axis:
        checks.require_one_value(name, value)
    return parameter.check(value)
