"""Rows for the block model on dense antennas, and for the first runs that the README shows."""

import fastfama as ff

from . import workloads as w
from .rows import Measured, Row, fixed, slower, timed
from .timing import run_python

_README_EXAMPLE = """import fastfama as ff
antenna = ff.Antenna.linear(ports=128, aperture=ff.wavelengths(0.15, 7e9))
sinr = ff.round_sir(antenna, users=8, activity=0.5, snr_db=10, model="block")
ff.harq(sinr, threshold_db=[-5, 0, 5], rounds=4)
"""
_DENSE, _SPARSE = "`block` at 10 dB SNR on 1,280 ports", "the same on 128 ports"
_FIRST_RUN = "the README's example, first run"
_FIRST_EVAL = "`fastfama eval`, first run on two cores"


def _noisy_curve(ports: int) -> ff.Performance:
    sinr = ff.round_sir(w.paper_antenna(ports), **w.PAPER, snr_db=10, model="block")
    return ff.harq(sinr, threshold_db=w.CURVE_DB, rounds=4)


END_TO_END = {_DENSE: fixed(_noisy_curve, 1280)}
LONG = {
    _SPARSE: fixed(_noisy_curve, 128),
    _FIRST_RUN: fixed(run_python, _README_EXAMPLE, empty_cache=True),
    _FIRST_EVAL: fixed(run_python, "from fastfama.cli import main; main(['eval'])", empty_cache=True),
}


def _first_eval() -> Measured:
    seconds = timed(_FIRST_EVAL, cores=2)[0]
    return Measured(seconds / timed("a bare import")[0], seconds)


ROWS = [
    slower(_DENSE, _SPARSE, most=5),
    slower(_FIRST_RUN, "a bare import", most=30),
    Row(_FIRST_EVAL, "times as long as a bare import", _first_eval, most=18),
]
