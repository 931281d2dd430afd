import itertools
import math

import mpmath
import pytest

import fastfama as ff
from tests.helpers import assert_relative

PORT = ff.Antenna.linear(1, 0)
SHAPES = {"bpsk": (1, 2), "qpsk": (2, 2), "16qam": (2, 4), "64qam": (2, 8), "256qam": (2, 16)}


def from_every_pair_of_levels(modulation, mean_q):
    """``mean_q(a)`` is E[Q(a·√SINR)]. A symbol has the mean power 1, and the noise on an axis the variance 1/2."""
    axes, count = SHAPES[modulation]
    labels = [""]
    while len(labels) < count:
        labels = ["0" + label for label in labels] + ["1" + label for label in reversed(labels)]
    places = range(1 - count, count, 2)
    scale = mpmath.sqrt(mpmath.mpf(2 * count) / (axes * sum(place**2 for place in places)))
    total = 0
    for sent, taken in itertools.permutations(range(count), 2):
        gap = abs(places[taken] - places[sent])
        chance = mean_q(scale * (gap - 1)) - (0 if taken in (0, count - 1) else mean_q(scale * (gap + 1)))
        total += chance * sum(a != b for a, b in zip(labels[sent], labels[taken], strict=True))
    return total / (count * math.log2(count))


@pytest.mark.parametrize("modulation", SHAPES)
@pytest.mark.parametrize(("snr_db", "branches"), [(-100, 1), (0, 1), (20, 1), (100, 1), (50, 12)])
def test_maximum_ratio_transmission_has_the_textbook_rate(modulation, snr_db, branches):
    def mean_q(a):
        mean = a**2 / 2 * mpmath.mpf(10) ** (snr_db // 10)
        p = (1 - mpmath.sqrt(mean / (1 + mean))) / 2
        return p**branches * sum(math.comb(branches - 1 + k, k) * (1 - p) ** k for k in range(branches))

    with mpmath.workdps(40):
        truth = from_every_pair_of_levels(modulation, mean_q)
    sir = ff.round_sir(PORT, users=1, snr_db=snr_db, transmit_antennas=branches, model="fpa")
    assert_relative(sir.bit_error_rate(modulation), truth, 1e-9)


def test_a_round_with_no_noise_and_no_interferer_has_no_errors():
    truth = mpmath.quad(lambda x: mpmath.erfc(mpmath.sqrt(x)) / 2 / (1 + x) ** 2, [0, 1, mpmath.inf])
    sir = ff.round_sir(PORT, users=2, activity=0.25, snr_db=math.inf, model="fpa")
    assert_relative(sir.bit_error_rate("BPSK"), truth / 4, 1e-10)
    assert ff.round_sir(PORT, users=1, snr_db=math.inf, model="fpa").bit_error_rate("qpsk") == 0


@pytest.mark.sampled
def test_a_sampled_rate_is_right_or_warns():
    def rate(model, snr_db):
        return ff.round_sir(ff.Blocks([1] * 48, 0.5), users=1, snr_db=snr_db, model=model).bit_error_rate("qpsk")

    assert_relative(rate(ff.Full(samples=8192), 0), rate("br-as", 0), 0.03)
    with pytest.warns(ff.AccuracyWarning, match="bit_error_rate are not resolved") as caught:
        rate(ff.Full(samples=8192), 40)
    assert [warning.filename for warning in caught] == [__file__]


def test_an_unknown_modulation_lists_the_known_ones():
    with pytest.raises(ValueError, match=r"did you mean '16qam'.*bpsk, qpsk"):
        ff.round_sir(PORT, users=2, model="fpa").bit_error_rate("16-QAM")
