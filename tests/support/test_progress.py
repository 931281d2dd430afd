import io
import threading
from types import SimpleNamespace

import pytest
from scipy import stats

import fastfama as ff
from fastfama._support import progress
from fastfama._support.progress import progress_stage, with_progress
from fastfama.cli import main
from tests.helpers import wait_for, with_cdf

PAIR = ff.Blocks([1, 1], 0.5)
JOB = {"antenna": PAIR, "users": [2, 3], "rounds": 1, "model": "fpa"}
STARTS_A_BAR = "\x1b[?25l"  # which hides the cursor


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def terminal(monkeypatch):
    """Call it inside the test, since pytest puts its own stream back after the fixtures."""

    def attach(quiet_seconds):
        monkeypatch.setattr("sys.stderr", screen := Terminal())
        monkeypatch.setattr(progress, "_QUIET_SECONDS", quiet_seconds)
        monkeypatch.setenv("TERM", "xterm")
        return screen

    return attach


def test_the_time_left_follows_from_nested_stages(monkeypatch):
    clock, stages, left = SimpleNamespace(now=0.0), progress._local.stages, []
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now))
    with progress_stage("call", show=False):
        assert progress.seconds_left(stages) is None
        for _ in with_progress("rounds", range(3)):
            with progress_stage("runs", 4) as advance:
                for _ in range(3):
                    clock.now += 10
                    advance(1)
                    left.append(progress.seconds_left(stages))
                clock.now += 10
    assert left == pytest.approx([110, 100, 90, 70, 60, 50, 30, 20, 10]) and not stages


def test_a_long_call_gets_one_bar_with_the_time_left(terminal):
    screen = terminal(0)

    def cdf(x):
        if len(progress._local.stages) > 1 and progress._local.stages[1].done:
            wait_for(lambda: " left" in screen.getvalue())
        return stats.expon.cdf(x)

    ff.harq(with_cdf(cdf), threshold_db=range(40), rounds=2, method=ff.Convolution(bins=10))
    assert "harq" in screen.getvalue() and screen.getvalue().count(STARTS_A_BAR) == 1


@pytest.mark.parametrize(
    ("call", "count"),
    [
        (lambda: ff.solve("snr_db", outage=0.9, threshold_db=0, **JOB, progress=True), "cases 2/2"),
        (lambda: ff.sweep(**JOB, threshold_db=0, packets=100, progress=True), "cases 2/2"),
    ],
)
def test_calls_inside_a_call_draw_no_bar_of_their_own(terminal, call, count):
    screen = terminal(0)
    call()
    assert count in screen.getvalue() and screen.getvalue().count(STARTS_A_BAR) == 1


def test_quick_calls_hidden_bars_and_other_threads_print_nothing(terminal):
    screen = terminal(1e9)
    ff.harq(ff.round_sir(PAIR, users=2, model="fpa"), threshold_db=0, rounds=2)
    assert not screen.getvalue()
    waiting = []

    def call(show):
        with progress_stage("call", show=show):
            waiting.append(progress._local.stages[0].may_draw)

    call(None), call(False)
    (other := threading.Thread(target=call, args=(None,))).start()
    other.join()
    assert waiting == [True, False, False]
    wait_for(lambda: "fastfama-progress" not in [thread.name for thread in threading.enumerate()])


def test_a_stage_that_an_error_left_open_does_not_hide_the_next_bar():
    with pytest.raises(KeyboardInterrupt), progress_stage("call"):
        next(unfinished := with_progress("runs", range(3)))
        raise KeyboardInterrupt
    assert not progress._local.stages
    with progress_stage("next call"):
        unfinished.close()
        assert len(progress._local.stages) == 1


def closed():
    (stream := io.StringIO()).close()
    return stream


@pytest.mark.parametrize("stream", [SimpleNamespace(write=len, flush=tuple), None, closed()])
def test_standard_error_may_be_a_logger_or_missing_or_closed(monkeypatch, stream):
    monkeypatch.setattr("sys.stderr", stream)
    assert ff.sweep(**JOB, threshold_db=0).resolved.all()
    assert ff.simulate(PAIR, users=2, threshold_db=0, rounds=1, packets=10).packets == 10
    if isinstance(stream, SimpleNamespace):
        assert ff.sweep(**JOB, threshold_db=0, progress=True).resolved.all()
        assert main(["eval", "--model", "fpa"]) == 0
