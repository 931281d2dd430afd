"""Figures, from Datasets that are written out here, so that what each should show is known."""

import io
import math
import pickle
import shutil

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.stats
import xarray
from matplotlib.backends.backend_pdf import PdfPages

import fastfama as ff
from fastfama.plot import layout as figure_layout
from fastfama.plot.axis import pick_axis
from fastfama.plot.labels import Verbatim, markup
from tests.helpers import quietly

plt.switch_backend("agg")
METRICS = ("outage", "transmissions", "throughput")
ANTENNA = ff.Antenna.linear(16, 1)

OLD_PYPARSING_NAMES = "ignore:'[A-Za-z]+' (argument is )?deprecated"  # Matplotlib 3.9 calls pyparsing by them


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


def made_up(**coordinates):
    """A sweep whose values rise along every dimension."""
    sizes = {name: len(values) for name, values in coordinates.items() if np.ndim(values)}
    outage = np.geomspace(1e-4, 0.5, math.prod(sizes.values())).reshape(tuple(sizes.values()))
    values = {"outage": outage, "transmissions": 1 + outage, "throughput": 1 - outage, "resolved": outage > 0}
    return xarray.Dataset({name: (tuple(sizes), array) for name, array in values.items()}, coordinates)


def with_intervals(data, prefix=""):
    factors = {"": 1.0, "_low": 0.9, "_high": 1.2}
    return {f"{prefix}{name}{end}": data[name] * factor for name in METRICS for end, factor in factors.items()}


def with_packets(data):
    """Every model but the two with receivers of their own repeats the first model's run."""
    runs = data.where(data.model.isin(["fpa", "br-as"]), data.isel(model=0, drop=True))
    return data.assign(with_intervals(runs, "simulated_"))


def legend_of(ax):
    return ax.get_legend() or ax.figure.legends[0]


def entries(ax):
    return [text.get_text() for text in legend_of(ax).get_texts()]


def line(ax, label):
    [found] = [line for line in ax.lines if line.get_label() == label]
    return found


def column(**options):
    return plt.subplots(figsize=(3.5, 2.6), **options)[1]


def parts_of(ax):
    return ax.xaxis.label, ax.yaxis.label, legend_of(ax)


def three_apertures():
    """FPA's curves repeat, and its runs differ by noise. No packet is lost at the lowest thresholds of FAS."""
    data = made_up(aperture=[1, 2, 4], model=["full", "fpa"], threshold_db=np.arange(-5, 15.1, 0.5))
    fas = (1 + 10 ** (-data.threshold_db / 4)) ** (-2.0 * data.aperture)
    data["outage"] = xarray.where(data.model == "fpa", fas.isel(aperture=0, drop=True) ** 0.2, fas)
    noisy = data * (1 + 0.01 * data.aperture)
    data = data.assign(with_intervals(noisy, "simulated_"))
    data["simulated_outage"] = data.simulated_outage.where(data.outage > 1e-4, 0)
    return data


def crossed(ax):
    return [x for line in ax.lines if line.get_marker() == "x" for x in line.get_xdata()]


def test_each_curve_has_its_data_and_its_own_look_in_greyscale():
    data = ff.sweep(ports=64, aperture=2, users=[2, 3, 4, 6], rounds=2, threshold_db=[5, -3, 1], model=["step", "fpa"])
    ax = ff.plot.outage(data)
    assert ax.get_yscale() == "log" and entries(ax)[:2] == ["FAS (step), $U = 2$", "FAS (step), $U = 3$"]
    np.testing.assert_array_equal(
        line(ax, "FPA, $U = 2$").get_data(), [[-3, 1, 5], data.outage.sel(users=2, model="fpa").sortby("threshold_db")]
    )
    assert len({(line.get_linestyle(), line.get_marker()) for line in ax.lines}) == 8


def test_any_parameter_can_be_the_axis_with_simulations_on_it():
    data = made_up(users=[2, 3, 6], threshold_db=5, rounds=2, model=["br-as", "step"])
    runs = [ff.simulate(ANTENNA, users=users, rounds=2, threshold_db=5, packets=500, rng=0) for users in (6, 3)]
    axes = ff.plot.performance(data, simulation=runs)
    markers, _, [bars] = axes[2].containers[0]
    np.testing.assert_allclose([bar[:, 1] for bar in bars.get_segments()], [r.throughput_interval for r in runs[::-1]])
    assert markers.get_xdata().tolist() == [3, 6] and markers.get_color() == line(axes[2], "FAS (step)").get_color()
    assert entries(axes[0]) == ["BR-AS", "FAS (step)", "Simulation"]
    assert [ax.get_title("left") for ax in axes] == ["(a)", "(b)", "(c)"]


def test_a_run_that_models_share_is_drawn_once_in_the_colour_of_the_real_channel():
    data = with_packets(made_up(threshold_db=range(9), model=["block", "full", "fpa"], method=["auto", "gwr"]))
    coarse = data.isel(threshold_db=[0, 4, 8])
    for ax, count in ((ff.plot.outage(data), 9), (ff.plot.outage(data[list(METRICS)], simulation=coarse), 3)):
        assert entries(ax)[-2:] == ["FPA, LST", "Simulation"]
        colours = [line(ax, f"{name}, auto").get_color() for name in ("FAS (full correlation)", "FPA")]
        assert [(bars[0].get_color(), len(bars[0].get_xdata())) for bars in ax.containers] == [
            (colour, count) for colour in colours
        ]


def test_a_sweep_with_packets_draws_each_receivers_run_in_its_colour():
    scenario = {"ports": 16, "aperture": 1, "users": 3, "rounds": 1, "threshold_db": [3, 6]}
    data = ff.sweep(**scenario, model=["br-as", "fpa"], packets=300)
    axes = ff.plot.performance(data)
    for (markers, *_), model in zip(axes[0].containers, ("br-as", "fpa"), strict=True):
        assert markers.get_color() == line(axes[0], model.upper()).get_color()
        np.testing.assert_array_equal(markers.get_ydata(), data.simulated_outage.sel(model=model))


def test_a_curve_with_no_values_says_so():
    data = made_up(model=["block", "step"], snr_db=[0, 1])
    assert entries(ff.plot.outage(data.where(data.model == "block"))) == ["FAS (block)", "FAS (step), no values"]


def test_many_runs_share_an_entry_and_keep_their_curves_looks():
    ax = ff.plot.throughput(with_packets(made_up(users=range(2, 6), threshold_db=range(9), model=["step", "fpa"])))
    curves = [line(ax, text) for text in entries(ax)[:-1]]
    assert entries(ax)[-1] == "Simulation"
    assert [(bars[0].get_color(), bars[0].get_marker()) for bars in ax.containers] == [
        (curve.get_color(), curve.get_marker()) for curve in curves
    ]


def test_a_run_of_another_scenario_takes_no_curves_colour():
    run = made_up(threshold_db=[0, 1], users=4, nakagami_m=2, receiver="fas")
    ax = ff.plot.outage(made_up(threshold_db=[0, 1], users=4), simulation=run.assign(with_intervals(run)))
    assert ax.containers[0][0].get_color() != line(ax, "Analysis").get_color()


def test_simulations_alone_with_a_bound_where_no_packet_was_lost():
    data = made_up(receiver=["fas", "br-as"], rate=[1, 2, 3])
    data = data.assign(with_intervals(data))
    data.outage[0, 0] = data.outage_low[0, 0] = 0
    axes = ff.plot.performance(data)
    assert entries(axes[0]) == ["FAS", "BR-AS", "Simulation", "no packet lost"]
    assert line(axes[0], entries(axes[0])[-1]).get_xydata().tolist() == [[1, data.outage_high[0, 0]]]
    assert axes[0].get_xlabel() == "Rate (bit/s/Hz)"


def test_a_cross_marks_only_the_quantity_in_doubt():
    data = made_up(threshold_db=[0, 1, 2], rounds=1)
    flags = {"resolved": [0, 0, 1], "transmissions_resolved": [1, 1, 1], "throughput_resolved": [1, 0, 1]}
    data = data.assign({name: ("threshold_db", np.array(values, bool)) for name, values in flags.items()})
    old = data.drop_vars(list(flags)[1:]).assign(outage_error=("threshold_db", [1e-4, 0.1, 0]))
    for version in (data, old):
        axes = ff.plot.performance(version)
        assert [crossed(ax) for ax in axes] == [[0, 1], [], [1]] and entries(axes[0]) == ["not resolved"]


def test_names_are_never_markup(paper_sir):
    with quietly():
        result = ff.harq(paper_sir("step"), threshold_db=[-5, 5], rounds=4, method="gwr")
    ax = ff.plot.outage({"_$\\bad$": result})
    ff.plot.outage(result, ax=ax, label="$\\worse$")
    ax.figure.canvas.draw()
    assert entries(ax) == [r"_\$\bad\$", r"\$\worse\$", "not resolved"] and crossed(ax) == [-5, -5]


def test_later_calls_add_to_the_legend_in_fresh_looks():
    data = made_up(threshold_db=[0, 1], model="step")
    ax = ff.plot.outage(data, label="$K_1$")
    ax.plot([0, 1], [0.3, 0.4], label="measured")
    ff.plot.outage(data / 1000, ax=ax, label="second")
    assert entries(ax) == ["$K_1$", "measured", "second"]
    assert line(ax, "$K_1$").get_linestyle() != line(ax, "second").get_linestyle() and ax.get_ylim()[0] < 1e-7
    ax.clear()
    assert entries(ff.plot.outage(data, ax=ax)) == ["FAS (step)"]


@pytest.mark.parametrize(
    ("link", "ratio"),
    [
        ({}, "SIR"),
        ({"snr_db": math.inf}, "SIR"),
        ({"snr_db": [math.nan, 10]}, "SINR"),
        ({"users": 1, "snr_db": 3}, "SNR"),
    ],
)
def test_the_threshold_is_named_for_the_link(link, ratio):
    ax = ff.plot.outage(made_up(**{"users": 4, "threshold_db": [0, 1]} | link))
    assert ax.get_xlabel() == f"{ratio} threshold (dB)"


def test_none_and_infinity_are_named_in_a_legend_and_are_levels_on_an_axis():
    data = made_up(snr_db=[math.nan, 0, 10, math.inf], blocklength=[100, math.nan])
    none = r"noiseless, $\geq 1$ interferer"
    assert entries(ff.plot.outage(data, x="blocklength"))[:5] == [
        *(none, "SNR = $0$ dB", "SNR = $10$ dB", r"SNR = $\infty$", r"$n = \infty$")
    ]
    ax = ff.plot.outage(data)
    assert entries(ax) == ["$n = 100$", r"$n = \infty$", r"SNR = $\infty$", none]
    assert line(ax, none).get_ydata()[0] == data.outage[0, 0] and line(ax, "$n = 100$").get_xdata().tolist() == [0, 10]


@pytest.mark.parametrize("thresholds", [3, [[6, 0], [3, 9]]], ids=["one", "matrix"])
def test_a_result_of_any_shape_can_be_drawn_against_its_rates(thresholds):
    result = ff.harq(ff.round_sir(ANTENNA, users=2, model="fpa"), threshold_db=thresholds, rounds=1)
    curve, linear = line(ff.plot.outage(result, x="rate"), "FPA"), 10 ** (np.sort(thresholds, axis=None) / 10)
    np.testing.assert_allclose(curve.get_data(), [np.log2(1 + linear), linear / (1 + linear)])
    assert curve.get_markevery() == list(range(linear.size))


def test_a_steady_state_has_a_curve_for_each_arrival_rate():
    with quietly():
        queue = ff.steady_state(
            ANTENNA, users=3, arrival_rate=[[0.1], [0.2]], threshold_db=[0, 3], rounds=1, model="fpa"
        )
    assert entries(ff.plot.outage(queue))[:2] == [r"$\lambda = 0.1$", r"$\lambda = 0.2$"]
    assert line(ff.plot.outage(queue, x="arrival_rate"), r"$\gamma_\mathrm{th} = 3$ dB").get_xdata().tolist() == [
        0.1,
        0.2,
    ]


@pytest.mark.parametrize(
    ("sizes", "axis"),
    [
        ({}, "threshold_db"),
        ({"users": 4, "threshold_db": 3, "model": 6}, "threshold_db"),
        ({"snr_db": 33, "threshold_db": 2}, "snr_db"),
        ({"snr_db": 33, "rate": 9}, "rate"),
        ({"combining": 3, "users": 2, "threshold_db": 1}, "users"),
    ],
)
def test_the_axis_is_what_was_swept(sizes, axis):
    assert pick_axis(sizes, None) == axis


@pytest.mark.parametrize("curves", [2, 12])
@pytest.mark.parametrize("axes", [lambda: None, lambda: plt.subplots()[1], lambda: plt.axes((0.15, 0.15, 0.8, 0.8))])
def test_a_legend_covers_no_data_and_stays_on_the_page(curves, axes):
    data = made_up(users=range(2, 2 + curves), threshold_db=range(20))
    data.transmissions[:] = np.linspace(1, 2, curves)[:, None]
    ax = ff.plot.transmissions(data, ax=axes())
    ax.figure.canvas.draw()
    box, page = ax.get_legend().get_window_extent(), ax.figure.bbox
    assert page.contains(box.x0, box.y0) and page.contains(box.x1, box.y1)
    assert not box.overlaps(ax.xaxis.label.get_window_extent()) and box.overlaps(ax.bbox) == (curves == 2)
    assert not any(box.count_contains(ax.transData.transform(line.get_xydata())) for line in ax.lines)


@pytest.mark.filterwarnings("error", OLD_PYPARSING_NAMES)
@pytest.mark.parametrize("options", [{}, {"layout": "tight"}, {"gridspec_kw": {"left": 0.1}}])
def test_a_users_own_panels_make_room_for_their_legend(options):
    figure, axes = plt.subplots(1, 3, figsize=(10, 4), **options)
    ff.plot.performance(made_up(users=range(2, 10), rate=range(1, 21)), axes=axes)
    figure.draw_without_rendering()
    assert not any(figure.legends[0].get_window_extent().overlaps(ax.get_tightbbox()) for ax in axes)
    assert (
        axes[2].plot([1], [1])[0].get_color() == axes[0].plot([1], [1])[0].get_color() != axes[0].lines[0].get_color()
    )


def test_the_outage_axis_ends_at_1e_15_unless_all_lies_lower():
    data = made_up(threshold_db=[0, 1, 2])
    assert ff.plot.outage(data**8).get_ylim()[0] == 1e-15
    assert ff.plot.outage(data * 1e-30).get_ylim()[0] < 1e-34
    bottom, top = ff.plot.outage(data**0.1).get_ylim()
    assert 0.35 < bottom < 1e-4**0.1 and 0.5**0.1 < top < 1
    assert ff.plot.outage(data * 0).lines[0].get_ydata().tolist() == [0, 0, 0]


@pytest.mark.parametrize("layout", [None, "tight", "constrained"])
def test_one_column_holds_three_apertures_with_their_simulations(layout):
    ax = ff.plot.outage(three_apertures(), ax=column(layout=layout))
    ax.figure.draw_without_rendering()
    assert entries(ax) == [*(rf"FAS, $W = {w}\lambda$" for w in (1, 2, 4)), "FPA", "Simulation", "no packet lost"]
    assert ax.figure.get_size_inches().tolist() == [3.5, 2.6] and ax.get_position().height > 0.6
    assert all(ax.figure.bbox.count_contains(part.get_window_extent().corners()) == 4 for part in parts_of(ax))
    assert len(ax.containers) == 4
    for markers, *_ in ax.containers:
        gaps = np.diff(ax.transData.transform(markers.get_xydata())[:, 0]) * 72 / ax.figure.dpi
        assert gaps.size > 4 and gaps.min() > 2 * markers.get_markersize()


def test_a_run_has_one_arrow_next_to_its_first_loss():
    data = three_apertures().sel(model=["full"], aperture=[2, 4])
    arrows = [each for each in ff.plot.outage(data).lines if isinstance(each.get_marker(), matplotlib.path.Path)]
    lossless = data.threshold_db.where(data.simulated_outage == 0).max("threshold_db")
    assert [arrow.get_xdata().tolist() for arrow in arrows] == [[x] for x in lossless.values.ravel()]


@pytest.mark.parametrize("simulated", [False, True])
def test_colour_follows_one_parameter_and_dashes_the_other_with_an_entry_for_each(simulated):
    data = made_up(users=[2, 3], rounds=[2, 3, 4], threshold_db=range(9))
    ax = ff.plot.outage(data.assign(with_intervals(data, "simulated_") if simulated else {}), ax=column())
    assert entries(ax) == ["$C = 2$", "$C = 3$", "$C = 4$", "$U = 2$", "$U = 3$", *["Simulation"] * simulated]
    curves = [each for each in ax.lines if len(each.get_ydata()) == 9 and each.get_linestyle() != "None"]
    for curve, (users, rounds) in zip(curves, np.ndindex(2, 3), strict=True):
        np.testing.assert_array_equal(curve.get_ydata(), data.outage[users, rounds])
        assert curve.get_color() == line(ax, f"$C = {rounds + 2}$").get_color()
        assert curve.get_linestyle() == line(ax, f"$U = {users + 2}$").get_linestyle()
    assert len({(curve.get_color(), curve.get_linestyle()) for curve in curves}) == 6
    box, page = ax.get_legend().get_window_extent(), ax.figure.bbox
    assert box.width * box.height < 0.125 * page.width * page.height


def test_points_with_no_lines_differ_in_their_markers():
    ax = ff.plot.outage(made_up(users=[2, 3], rounds=[2, 3], combining=["none", "chase"]), x="combining")
    assert len({(each.get_color(), each.get_marker()) for each in ax.lines}) == 4


def test_a_throughput_that_is_visibly_zero_has_no_cross():
    outage, error = np.array([0.1, 0.5, 1 - 1e-5, 1]), np.array([0, 0.2, 1e-5, 0.3])
    values = {"outage": outage, "outage_error": error, "throughput": 1 - outage, "throughput_resolved": error == 0}
    data = xarray.Dataset({name: ("rate", each) for name, each in values.items()}, {"rate": [1, 2, 3, 4]})
    assert crossed(ff.plot.throughput(data)) == [2, 4] and crossed(ff.plot.throughput(data.sel(rate=[3]))) == [3]


def test_a_users_own_axis_keeps_its_units():
    data = (
        made_up(distance=[10, 20, 40], speed=[1.5, 3])
        .assign(rate=lambda data: data.outage)
        .assign_attrs(unknown="rate")
    )
    data.distance.attrs["units"], data.speed.attrs["units"] = "m", "m/s"
    ax = ff.plot.boundary(data)
    assert ax.get_xlabel() == "Distance (m)" and entries(ax) == ["speed 1.5 m/s", "speed 3 m/s"]


def test_curves_are_one_only_if_every_panel_agrees():
    data = made_up(users=[2, 3], threshold_db=[0, 1], model="step")
    data["outage"] = data.outage.isel(users=0, drop=True)
    assert entries(ff.plot.performance(data)[0]) == ["$U = 2$", "$U = 3$"]
    assert entries(ff.plot.outage(data.broadcast_like(data))) == ["FAS (step)"]


@pytest.mark.parametrize(
    ("name", "values", "words"),
    [
        ("combining", ["none", "chase", "incremental"], ["Type-I", "HARQ-CC", "HARQ-IR"]),
        ("port_selection", ["greedy", "cuma"], ["greedy", "CUMA"]),
        ("port_combining", ["mmse", "mrc"], ["MMSE", "MRC"]),
        ("fading_correlation", [0, 0.9999], [r"fading $\rho = 0$", r"fading $\rho = 0.9999$"]),
        ("aperture", [3.50242, 3.5, 1.23456], [r"$W = 3.50242\lambda$", r"$W = 3.5\lambda$", r"$W = 1.23\lambda$"]),
        ("target_outage", [2.5e-6, 0.1], [r"outage $\leq 2.5 \times 10^{-6}$", r"outage $\leq 0.1$"]),
        ("model", ["full", "block"], ["FAS (full correlation)", "FAS (block)"]),
    ],
)
def test_legends_use_the_fields_words(name, values, words):
    assert entries(ff.plot.throughput(made_up(**{name: values}, rate=[1, 2]), x="rate")) == words


def test_antennas_are_named_by_what_tells_them_apart():
    named = {
        ff.Antenna.planar((4, 4), (1, 1)): r"$4 \times 4$",
        ff.Antenna.planar((8, 8), (1, 1)): r"$8 \times 8$, $1\lambda \times 1\lambda$",
        ff.Antenna.planar((8, 8), (2, 0.5)): r"$8 \times 8$, $2\lambda \times 0.5\lambda$",
        ff.Antenna.linear(3, 1): r"$K = 3$, $W = 1\lambda$",
        ff.Antenna.from_correlation(np.eye(3)): "$K = 3$, matrix",
        ff.Antenna.from_positions([[0, 0], [0, 1]], correlation="jakes"): "$K = 2$",
        ff.Blocks([6, 4], 0.9): "blocks 6+4",
    }
    data = made_up(antenna=[*map(repr, named), "mine, $5"], rate=[1, 2])
    ticks = [tick.get_text() for tick in ff.plot.outage(data, x="antenna").get_xticklabels()]
    assert entries(ff.plot.outage(data)) == ticks == [*named.values(), r"mine, \$5"]


def test_the_users_size_font_and_colours_stay():
    settings = {"figure.figsize": (3.5, 2.6), "font.size": 7, "axes.prop_cycle": plt.cycler(color=["red", "teal"])}
    with plt.rc_context(settings):
        ax = ff.plot.outage(made_up(users=range(2, 12), rate=[1, 2]), x="rate")
    assert ax.figure.get_size_inches().tolist() == [3.5, 2.6] and ax.get_legend().get_texts()[0].get_size() == 7
    assert [each.get_color() for each in ax.lines] == ["red", "teal"] * 5
    roomy = plt.subplots()[1]
    place = roomy.get_position().bounds
    assert ff.plot.outage(made_up(rate=[1, 2]), ax=roomy).get_position().bounds == place


def test_everything_shows_on_a_dark_background():
    with plt.style.context("dark_background"):
        ax = ff.plot.outage(three_apertures().assign(resolved=lambda data: data.threshold_db > 0))
    assert crossed(ax) and len(entries(ax)) == 6
    assert all(sum(matplotlib.colors.to_rgb(each.get_color())) > 1.5 for each in ax.lines)


@pytest.mark.filterwarnings("error", OLD_PYPARSING_NAMES)  # a missing glyph is a warning, or a line in Matplotlib's log
@pytest.mark.parametrize(("font", "maths"), [("STIXGeneral", "stix"), ("cmr10", "cm")])
def test_no_font_lacks_a_symbol(font, maths, caplog):
    data = made_up(snr_db=[math.nan, -3, math.inf], target_outage=1e-5, aperture=[1, 2], rate=[1, 2])
    with plt.rc_context({"font.family": font, "mathtext.fontset": maths, "axes.formatter.use_mathtext": True}):
        ff.plot.outage(data, x="rate").figure.draw_without_rendering()
    assert "glyph" not in caplog.text


@pytest.mark.filterwarnings("error:Glyph", "ignore:cmr10 font should ideally")
def test_computer_modern_gets_its_minus_sign_from_mathematics():
    with plt.rc_context({"font.family": "cmr10"}):
        ax = ff.plot.outage(made_up(threshold_db=[-5, 0, 5]))
    assert all(tick.get_text().startswith("$") for tick in ax.get_xticklabels())


def test_a_density_keeps_its_label_on_the_page_and_warns_of_no_quantile():
    sir = ff.round_sir(ff.Antenna.linear(8, 1), users=3, snr_db=3, rf_chains=2, model=ff.Full(samples=4096))
    with pytest.warns(ff.AccuracyWarning, match="of pdf") as caught:
        ax = ff.plot.distribution(sir, kind="pdf", ax=column())
    assert len(caught) == 1
    ax.figure.draw_without_rendering()
    assert ax.figure.bbox.count_contains(ax.yaxis.label.get_window_extent().corners()) == 4


def test_users_text_stays_text_under_tex():
    name = "_5% a&b #1 $x^2$ ~\\{<"
    with plt.rc_context({"text.usetex": True}):
        assert markup(["$K_1$ 5%", Verbatim(name)]) == (
            r"$K_1$ 5\%, \_5\% a\&b \#1 \$x\textasciicircum{}2\$ \textasciitilde{}\textbackslash{}\{\textless{}"
        )
        assert markup([Verbatim("λ_1 $")]) == r"λ_1 \$"
        if not (shutil.which("latex") and shutil.which("dvipng")):
            pytest.skip("TeX is not installed")
        data = made_up(snr_db=[math.nan, math.inf], target_outage=1e-5, rate=[1, 2])
        ax = ff.plot.outage({name: data, "λ_1": data.isel(snr_db=0)}, x="rate")
    assert [text.get_usetex() for text in ax.get_legend().get_texts()] == [True, True, False]


def test_a_distribution_is_drawn_against_decibels():
    sir = ff.round_sir(ANTENNA, users=2, model="fpa")  # its CDF is x/(1 + x)
    ax = ff.plot.distribution(sir)
    linear = 10 ** (line(ax, "FPA").get_xdata() / 10)
    np.testing.assert_allclose(line(ax, "FPA").get_ydata(), linear / (1 + linear))
    np.testing.assert_allclose(line(ax, "FPA").get_ydata()[[0, -1]], [1e-4, 0.999])
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_yscale()) == ("SIR (dB)", "CDF", "log")
    lone = ff.round_sir(ANTENNA, users=2, activity=0.5, snr_db=math.inf, model="fpa")  # infinite half of the time
    ax = ff.plot.distribution({"ours": sir, "lone": lone, "SciPy": scipy.stats.gamma(2)}, kind="pdf")
    areas = [np.trapezoid(each.get_ydata(), each.get_xdata()) for each in ax.lines]
    np.testing.assert_allclose(areas, [0.998, 0.499, 0.998], rtol=1e-3)


def test_simulated_queues_have_bars_beside_the_steady_state():
    data = made_up(arrival_rate=[0.1, 0.2], model=["block", "full"]).rename(transmissions="waiting")
    run = data.sel(model="block").assign(waiting_error=0.1, outage_error=1e-5).assign_coords(slots=1000)
    ax = ff.plot.quantity(data, "waiting", simulation=run)
    [(markers, _, [bars])] = ax.containers
    assert markers.get_color() == line(ax, "FAS (block)").get_color() and ax.get_ylabel() == "Mean wait (rounds)"
    np.testing.assert_allclose(bars.get_segments()[0][:, 1], run.waiting.values[0] + np.array([-0.196, 0.196]))


def test_the_wait_has_no_marks_that_are_about_the_outage():
    data = made_up(arrival_rate=[0.1, 0.2]).rename(transmissions="waiting")
    data = data.assign(resolved=data.outage > 1, waiting_error=("arrival_rate", [1e-9, 0.1]), outage_error=0)
    unstable = data.assign(waiting=data.waiting * [1, math.inf], slots=1000)
    ax = ff.plot.quantity(data, "waiting", simulation=unstable)
    assert crossed(ax) == [0.2] and entries(ax) == ["Analysis", "Simulation", "not resolved"]


def test_a_boundary_has_gaps_intervals_and_crosses():
    users = xarray.DataArray([[math.nan, 3, 5], [2, 4, 9]], {"rounds": [2, 4], "target_outage": [1e-9, 1e-5, 1e-2]})
    data = xarray.Dataset(
        {"users": users, "users_low": users - (users > 5), "users_high": users, "resolved": users > 2},
        attrs={"unknown": "users"},
    )
    ax = ff.plot.boundary(data)
    np.testing.assert_array_equal(line(ax, "$C = 2$").get_ydata(), users[0])
    assert (ax.get_xscale(), ax.get_ylabel(), crossed(ax)) == ("log", "Users, $U$", [1e-9])
    assert ax.containers[0][2][0].get_segments()[0].tolist() == [[1e-2, 8], [1e-2, 9]]
    assert entries(ax) == ["$C = 2$", "$C = 4$", "sampling uncertainty", "not resolved"]
    ax = ff.plot.boundary(data.sel(target_outage=1e-5))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Maximum rounds, $C$", r"Users, $U$ for outage $\leq 10^{-5}$")


def test_a_single_answer_is_drawn_at_its_target():
    data = ff.solve("rate", outage=1e-2, ports=16, aperture=1, users=2, rounds=1, model="fpa")
    ax = ff.plot.boundary(data)
    np.testing.assert_allclose(line(ax, "FPA").get_xydata(), [[1e-2, -math.log2(0.99)]], rtol=1e-6)


def test_saved_files_have_truetype_fonts_and_the_settings_stay():
    figure = pickle.loads(pickle.dumps(ff.plot.outage(made_up(rate=[1, 2]), ax=plt.subplots()[1]).figure))
    for form, type3, truetype in (("pdf", b"/Type3", b"/FontFile2"), ("eps", b"TrueType to Type 3", b"/FontType 42")):
        figure.savefig(file := io.BytesIO(), format=form)
        assert truetype in file.getvalue() and type3 not in file.getvalue()
    assert plt.rcParams["pdf.fonttype"] == plt.rcParams["ps.fonttype"] == 3


def test_a_file_of_many_pages_is_written_as_matplotlib_would():
    figure = ff.plot.throughput(made_up(rate=[1, 2]), ax=plt.subplots()[1]).figure

    def written():
        with PdfPages(file := io.BytesIO(), metadata={"CreationDate": None}) as pages:
            pages.savefig(figure)
        return file.getvalue()

    ours = written()
    del figure.savefig
    assert ours == written()


def test_a_path_may_start_at_home(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    figure_layout.save_figure(ff.plot.outage(made_up(threshold_db=0.0)).figure, "~/out/a.svg")
    assert "Outage probability" in (tmp_path / "out" / "a.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda data: ff.plot.transmissions(data, x="user"), "did you mean 'users'"),
        (lambda data: ff.plot.outage(data, x="snr"), "'snr': The choices are users"),
        (lambda data: ff.plot.quantity(data, "througput"), "did you mean 'throughput'"),
        (lambda data: ff.plot.distribution(data), "round_sir"),
        (lambda data: ff.plot.distribution(scipy.stats.expon(), kind="sf"), "cdf, pdf"),
        (lambda data: ff.plot.outage([1, 2]), "Dataset"),
        (lambda data: ff.plot.outage({}), "empty"),
        (lambda data: ff.plot.outage(data.isel(users=[])), "users is empty"),
        (lambda data: ff.plot.outage(data.drop_vars("outage")), "variable outage"),
        (lambda data: ff.plot.outage(data, simulation=data.copy()), "results of simulate"),
        (lambda data: ff.plot.outage(made_up(users=range(2, 60), rate=range(9))), "58 curves"),
        (lambda data: ff.plot.performance(data, axes=[]), "three"),
        (ff.plot.boundary, "solve"),
    ],
)
def test_bad_input_is_named_before_a_figure_opens(call, message):
    with pytest.raises(ValueError, match=message):
        call(made_up(users=[2, 3]))
    assert not plt.get_fignums()
