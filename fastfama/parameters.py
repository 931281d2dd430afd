"""Every keyword of a scenario, declared once: its step, default, check, unit, label and help.

Sweep axes, job-file keys, flags, units and plot labels are all read from ``PARAMETERS``. The
keywords stand in the order of a sweep's dimensions.
"""

import dataclasses
import math
from collections.abc import Callable, Mapping, Set, Sized
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, Self

from fastfama_kernels.sampling.receivers import PORT_SETS, SELECTIONS

from ._support import checks

Step = Literal["antenna", "link", "scheme", "question"]
Check = Callable[[str, Any], Any]

MAX_APERTURE = 1e4
MAX_LINK_DB = 100.0
MAX_DOPPLER = 10.0
"""Of f_D·T. Above it, no two rounds are correlated by more than about 0.1, and the number is likely in hertz."""
MAX_RF_CHAINS = 64
MIN_TARGET = 1e-240
FITS = ("equal", "eigenvalues", "constant")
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
    """The format of a value in a legend. Here, in ``label`` and in ``absent``, symbols are TeX in dollar signs."""
    words: Mapping[str, str] = dataclasses.field(default_factory=dict, compare=False)
    """What a legend calls each choice, where that is not its own name."""
    unit: str = ""
    kind: Literal["whole", "real", "word", "list"] = "real"
    """One value of the kind "list" is a tuple of floats."""
    per_entry: str = ""
    """Where a user who gives this keyword a list is pointed to: the keyword that takes one, and what for."""
    absent: str = ""
    """If None is one of its values: what a legend calls that."""
    least_meaningful: float | None = None
    """A NaN, or a number below this, describes no link. It costs a sweep only its own points, unlike other faults."""

    def check(self, value: Any) -> Any:
        return None if value is None and self.absent else self.rule(self.name, value)

    def describes_no_link(self, value: Any) -> bool:
        least = self.least_meaningful
        return least is not None and checks.is_real(value) and not checks.real(value) >= least


def _declare(default: Any, rule: Check, **details: Any) -> Any:
    return dataclasses.field(default=default, metadata={"rule": rule, **details})


def _whole(low: int, high: int) -> Check:
    return partial(checks.whole, low=low, high=high)


def _number(low: float, high: float, ends: str = "[]") -> Check:
    return partial(checks.number, low=low, high=high, ends=ends)


def _one_of(*options: str) -> Check:
    return partial(checks.choice, options=options)


def _snr(name: str, value: Any) -> float:
    try:
        return math.inf if checks.real(value) == math.inf else checks.number(name, value, -MAX_LINK_DB, MAX_LINK_DB)
    except ValueError as error:
        raise ValueError(str(error).replace("], not", "], inf or None, not")) from None


def _doppler(name: str, value: Any) -> float:
    if checks.real(value) > MAX_DOPPLER * (1 + checks.ROUNDING):
        raise ValueError(
            f"{name} must be at most {MAX_DOPPLER:g}, not {checks.shown(value)}. Is that in hertz? Give f_D·T, the "
            "Doppler frequency times the seconds between two rounds, or leave it out for independent rounds"
        )
    return checks.number(name, value, 0, MAX_DOPPLER)


def _powers_db(name: str, value: Any, *, each: str) -> tuple[float, ...]:
    """A flat, ordered list of powers in decibels, one for each interferer or round, as a tuple of floats."""
    checks.require_plain(name, value)
    is_flat = checks.is_sequence(value) and isinstance(value, Sized) and getattr(value, "ndim", 1) == 1
    if not is_flat or isinstance(value, Mapping | Set) or len(value) > checks.MAX_USERS:
        raise ValueError(
            f"{name} must be one flat list of at most {checks.MAX_USERS:,} numbers, with a power in dB for each "
            f"{each}, such as [0, -3], not {checks.shown(value)}"
        )
    # Adding 0 turns −0.0 into 0.0, so that equal lists have equal labels.
    return tuple(checks.number(f"each entry of {name}", entry, -MAX_LINK_DB, MAX_LINK_DB) + 0.0 for entry in value)


def list_text(values: tuple[float, ...]) -> str:
    """One value of the kind "list" as tables and coordinates hold it, such as "[0, -3.5]". No digit is lost."""
    return f"[{', '.join(repr(value).removesuffix('.0') for value in values)}]"


def _unrounded(name: str, value: Any) -> Any:
    """A real keyword of the link that misses a whole number only by rounding is that number.

    Models treat some of those apart: a ``nakagami_m`` of 1 is Rayleigh fading, and ``full`` needs a whole one.
    """
    if type(value) is not float or value % 1 == 0 or value == math.inf or PARAMETERS[name].step != "link":
        return value
    aim = float(round(value))
    return aim if checks.is_near(value, aim) and (aim or name != "activity") else value


@dataclass(frozen=True, kw_only=True)
class Keywords:
    """Some keywords that travel together."""

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        """The checked value, from whichever of its keywords are in ``given``."""
        names = [name for name in cls.__dataclass_fields__ if name in given]
        value = cls(**{name: _unrounded(name, check(name, given[name])) for name in names})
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
        label="Ports, $K$", symbol="$K = {}$", help="Ports, K; 8x8 for a grid.",
    )
    aperture: float = _declare(
        REQUIRED, _number(0, MAX_APERTURE), unit="wavelengths",
        label="Aperture (wavelengths)", symbol=r"$W = {}\lambda$", help="Length in wavelengths; 2x2 for a grid.",
    )
    correlation: str = _declare(
        "jakes", _one_of("jakes", "clarke"), kind="word",
        label="Correlation model", words={"jakes": "Jakes", "clarke": "Clarke"},
        help="jakes, clarke, or a file with the matrix. A grid of ports has clarke unless this is given.",
    )


@dataclass(frozen=True, kw_only=True)
class FitKeywords(Keywords):
    fit: str = _declare(
        "equal", _one_of(*FITS), kind="word",
        label="Block fit", symbol="{} fit", help=f"The block fit: {', '.join(FITS)}.",
    )
    cutoff: float = _declare(
        1.0, checks.positive,
        label="Eigenvalue cutoff", symbol="cutoff ${}$",
        help="The block fit has a block for each eigenvalue above this.",
    )
    mu: float | None = _declare(
        None, _number(0, 1, "()"), absent=r"fitted $\mu$",
        label=r"Block correlation, $\mu$", symbol=r"$\mu = {}$",
        help="The blocks' μ (not μ²), in place of the fit's own.",
    )


@dataclass(frozen=True, kw_only=True)
class LinkKeywords(Keywords):
    users: int = _declare(
        REQUIRED, _whole(1, checks.MAX_USERS), kind="whole",
        label="Users, $U$", symbol="$U = {}$", help="Users, U. One user needs an SNR.",
    )
    activity: float = _declare(
        1.0, _number(0, 1, "(]"),
        label="Activity", symbol=r"$p_\mathrm{{a}} = {}$",
        help="The probability that another user is active in a round.",
    )
    snr_db: float | None = _declare(
        None, _snr, least_meaningful=-math.inf, unit="dB",
        absent=r"noiseless, $\geq 1$ interferer",
        label="Mean SNR (dB)", symbol="SNR = ${}$ dB", per_entry="round_powers_db gives each round its own power",
        help="One desired link's mean power at one port, over the noise. With none, there is no noise, and rounds "
        "with no interferer are left out.",
    )
    nakagami_m: float = _declare(
        1, _number(0.5, 100), least_meaningful=0.5,
        label="Nakagami shape, $m$", symbol="$m = {}$", help="The Nakagami shape of every link; 1 is Rayleigh.",
    )
    rice_k: float = _declare(
        0, _number(0, 100), least_meaningful=0,
        label="Rice factor", symbol="Rice factor ${}$", help="The Rice factor of every link, linear; 0 is Rayleigh.",
    )
    transmit_antennas: int = _declare(
        1, _whole(1, 256), kind="whole",
        label="Transmit antennas, $N$", symbol="$N = {}$",
        help="Antennas that send the desired signal by maximum ratio.",
    )
    interferer_db: float = _declare(
        0, _number(-MAX_LINK_DB, MAX_LINK_DB), least_meaningful=-math.inf, unit="dB",
        label="Interferer power (dB)", symbol="interferers at ${}$ dB",
        per_entry="interferer_powers_db gives each interferer its own power",
        help="Each interferer's mean power, against one desired link.",
    )
    interferer_powers_db: tuple[float, ...] | None = _declare(
        None, partial(_powers_db, each="interferer"), kind="list", unit="dB", absent="equal interferers",
        label="Interferer powers (dB)", symbol="interferers at ${}$ dB",
        help="A mean power for each of the other users, on top of interferer_db. It has users − 1 entries.",
    )
    switching: str = _declare(
        "slow", _one_of("slow", "fast"), kind="word",
        label="Switching", symbol="{} switching", help="slow picks a port for each round, and fast for each symbol.",
    )
    activity_correlation: float = _declare(
        0, _number(0, 1),
        label="Activity correlation", symbol=r"activity $\rho = {}$",
        help="The correlation of one interferer's being on, between successive rounds. At 1, a packet meets the same "
        "interferers throughout.",
    )
    fading_correlation: float = _declare(
        0, _number(0, 1),
        label="Fading correlation", symbol=r"fading $\rho = {}$",
        help="The correlation of each link's complex gain between successive rounds. At 1, the channel stands still "
        "for a packet.",
    )
    normalized_doppler: float | None = _declare(
        None, _doppler, absent="no Doppler model",
        label=r"Normalized Doppler, $f_\mathrm{D} T$", symbol=r"$f_\mathrm{{D}} T = {}$",
        help="The Doppler frequency times the time between two rounds, in place of fading_correlation. Rounds k apart "
        "have Jakes' correlation, J₀(2πk times this). At 0, the channel stands still for a packet.",
    )
    csi_correlation: float = _declare(
        1, _number(0, 1),
        label="CSI correlation", symbol=r"CSI $\rho = {}$",
        help="The correlation between the channel on which the ports are chosen, and the one that the round meets.",
    )
    rf_chains: int = _declare(
        1, _whole(1, MAX_RF_CHAINS), kind="whole",
        label="RF chains, $L$", symbol="$L = {}$",
        help="How many signals the receiver takes from the antenna at once.",
    )
    port_selection: str = _declare(
        "best", partial(checks.choice, options=SELECTIONS), kind="word",
        label="Port selection", words={"best": "best ports", "greedy": "greedy", "cuma": "CUMA"},
        help="best takes the ports of the highest SINR, greedy adds ports one by one, and cuma sums many ports into "
        "each chain.",
    )
    port_combining: str = _declare(
        "mmse", _one_of("mmse", "mrc"), kind="word",
        label="Port combining", words={"mmse": "MMSE", "mrc": "MRC"},
        help="How the chains are combined: mmse or mrc. With one chain they are the same.",
    )


@dataclass(frozen=True, kw_only=True)
class SchemeKeywords(Keywords):
    combining: str = _declare(
        "chase", _one_of("chase", "incremental", "none"), kind="word",
        label="HARQ scheme", words={"none": "Type-I", "chase": "HARQ-CC", "incremental": "HARQ-IR"},
        help="chase adds the rounds' SIRs, incremental adds log(1 + SIR), and with none each round stands alone.",
    )
    blocklength: int | None = _declare(
        None, _whole(1, 10**6), kind="whole", unit="channel uses", absent=r"$n = \infty$",
        label="Block length, $n$", symbol="$n = {}$",
        help="Channel uses in a round. With a number, the outage is the mean block error rate.",
    )
    round_powers_db: tuple[float, ...] | None = _declare(
        None, partial(_powers_db, each="round"), kind="list", unit="dB", absent="equal rounds",
        label="Round powers (dB)", symbol="rounds at ${}$ dB",
        help="The desired link's power in each round, which multiplies that round's SIR. It has at least as many "
        "entries as there are rounds.",
    )


@dataclass(frozen=True, kw_only=True)
class CurveKeywords(Keywords):
    """One accumulation gives the results at every value of these."""

    rounds: int = _declare(
        REQUIRED, _whole(1, checks.MAX_ROUNDS), kind="whole",
        label="Maximum rounds, $C$", symbol="$C = {}$", help="The most rounds for a packet, C.",
    )
    threshold_db: float = _declare(
        REQUIRED, _number(-checks.MAX_DB, checks.MAX_DB), unit="dB",
        label="SIR threshold (dB)", symbol=r"$\gamma_\mathrm{{th}} = {}$ dB", help="The SIR that a packet needs.",
    )
    rate: float = _declare(
        REQUIRED, _number(checks.MIN_RATE, checks.MAX_RATE), unit="bit/s/Hz",
        label="Rate (bit/s/Hz)", symbol="$R = {}$", help="Bit/s/Hz of the first round, in place of a threshold.",
    )


@dataclass(frozen=True, kw_only=True)
class QuestionKeywords(Keywords):
    """Axes that only some questions have."""

    target_outage: float = _declare(
        REQUIRED, _number(MIN_TARGET, 1, "[)"),
        label="Target outage", symbol=r"outage $\leq {}$",
        help="Find the largest threshold that meets this outage, or whatever --solve names.",
    )
    arrival_rate: float = _declare(
        REQUIRED, checks.positive, unit="packets/round",
        label="Arrival rate (packets/round)", symbol=r"$\lambda = {}$",
        help="Find the steady state of queues that each get this many packets a round.",
    )
    modulation: str = _declare(
        REQUIRED, _one_of("bpsk", "qpsk", "16qam", "64qam", "256qam"), kind="word",
        label="Modulation",
        words={"bpsk": "BPSK", "qpsk": "QPSK", "16qam": "16-QAM", "64qam": "64-QAM", "256qam": "256-QAM"},
        help="The Gray-coded symbols of the bit error rate: bpsk, qpsk, 16qam, 64qam or 256qam.",
    )
    transmit_watts: float = _declare(
        REQUIRED, checks.positive, unit="W",
        label="Transmit power (W)", symbol=r"$P_\mathrm{{t}} = {}$ W",
        help="The transmit power in the energy efficiency. It does not change the SNR.",
    )
    circuit_watts: float = _declare(
        0, _number(0, math.inf, "[)"), unit="W",
        label="Circuit power (W)", symbol=r"$P_\mathrm{{c}} = {}$ W",
        help="The power that the circuits draw, in the energy efficiency.",
    )
    bandwidth_hz: float = _declare(
        1, checks.positive, unit="Hz",
        label="Bandwidth (Hz)", symbol="${}$ Hz", help="The bandwidth in the energy efficiency.",
    )
    receiver: str = _declare(
        "fas", partial(checks.choice, options=PORT_SETS), kind="word",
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
        "One round's SIR, on a linear scale: from round_sir or empirical_sir, a vectorised CDF, or an object with a "
        "cdf method.",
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
    if (parameter := PARAMETERS[name]).kind != "list":
        checks.require_one_value(name, value, parameter.per_entry)
    return parameter.check(value)
