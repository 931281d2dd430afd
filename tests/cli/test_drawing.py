"""The flags that shape the command's figure."""

from pathlib import Path

import pytest

from fastfama.plot import layout as figure_layout


@pytest.fixture
def figure_of(command, monkeypatch):
    drawn, save = [], figure_layout.save_figure
    monkeypatch.setattr(
        figure_layout, "save_figure", lambda figure, path: drawn.append(figure) or save(figure, path, dpi=50)
    )
    return lambda line: command(line) and drawn[-1]


def test_one_panel_at_a_given_size_and_range_as_eps(figure_of, caplog):
    flags = "--plot a.eps --plot-panel outage --plot-size 3.5x2.6 --plot-ylim 1e-3,1"
    [ax] = figure_of(f"eval --model fpa --packets 500 --confidence 0.9 {flags}").axes
    assert (ax.get_ylabel(), ax.get_ylim(), ax.yaxis.label.get_size()) == ("Outage probability", (1e-3, 1), 8)
    assert b"%%BoundingBox: 0 0 252 188" in Path("a.eps").read_bytes() and "transparency" not in caplog.text


@pytest.mark.filterwarnings("ignore::fastfama.ValidityWarning")
@pytest.mark.parametrize(
    ("flags", "labels"),
    [
        ("--rounds 1", ["Outage probability", "Throughput (bit/s/Hz)"]),
        ("--snr-db 0,9 --modulation qpsk --transmit-watts 1", ["Bit error rate", "Energy efficiency (bit/J)"]),
        ("--arrival-rate 0.01,0.02 --plot-panel waiting,activity", ["Mean wait (rounds)", "Activity"]),
    ],
)
def test_the_panels_suit_the_job(figure_of, flags, labels):
    figure = figure_of(f"eval --model fpa --users 2 --threshold-db 0 {flags} --plot a.png")
    assert [ax.get_ylabel() for ax in figure.axes] == labels


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--plot-size 3x2", "add --plot"),
        ("--plot a.png --plot-size 3.5", "two numbers"),
        ("--plot a.png --plot-size 350x260", "[1, 40]"),
        ("--plot a.png --plot-ylim 0,1", "above 0"),
        ("--plot a.png --plot-panel throughput --plot-ylim 2,1", "must rise"),
        ("--plot a.png --plot-panel outag", "did you mean 'outage'"),
    ],
)
def test_a_bad_flag_is_refused_before_any_work(command, flags, message):
    out, err = command(f"eval {flags}", status=2)
    assert not out and message in err
