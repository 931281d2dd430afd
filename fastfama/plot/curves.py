"""The public plots. They import what draws only when they are called, since Matplotlib and xarray load slowly."""

import inspect
from typing import TYPE_CHECKING, Any

from .._help import F, public
from .._support import checks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

USUAL_PANELS = ("outage", "transmissions", "throughput")
_DESCRIPTIONS = {
    "data": """data : Dataset, result, list or dict
    A sweep's Dataset, a result such as that of ``harq`` or ``simulate``, a list of those,
    or a dict that names several.
x : str, default None
    The parameter on the horizontal axis. Each other swept parameter gives a curve for
    each of its values. By default it is the numeric one with the most values, and the
    threshold goes first.""",
    "simulation": """simulation : Dataset, result, list or dict, default None
    Simulated results, which are drawn as markers in the colours of the curves that they
    check. A sweep with ``packets`` holds its own.""",
    "label": """label : str, default None
    It starts the name of each curve, and may hold mathematics, as in ``"$K = 64$"``.""",
    "ax": """ax : matplotlib.axes.Axes, default None
    Where to draw. By default a new figure is made. A second call on the same axes adds
    its curves, and extends the legend.""",
    "returns": "Returns\n-------\nmatplotlib.axes.Axes\n    To save the figure, call ``ax.figure.savefig``.",
    "sweep": """>>> import fastfama as ff
>>> data = ff.sweep(ports=32, aperture=2, users=[2, 4], rounds=2, threshold_db=range(10), model="br-as")""",
}


def _plot(function: F) -> F:
    """A public plot, whose docstring takes the descriptions that the plots share."""
    function.__doc__ = inspect.cleandoc(function.__doc__ or "").format(**_DESCRIPTIONS)
    return public(function)


@_plot
def quantity(
    data: Any,
    name: str,
    *,
    x: str | None = None,
    simulation: Any = None,
    ax: "Axes | None" = None,
    label: str | None = None,
) -> "Axes":
    """Plot any of the results, by its name.

    Parameters
    ----------
    {data}
    name : str
        A variable of the data, such as ``"bit_error_rate"``, ``"energy_efficiency"`` or
        ``"waiting"``.
    {simulation}
    {ax}
    {label}

    {returns}

    Examples
    --------
    {sweep}
    >>> ax = ff.plot.quantity(data.assign(success=1 - data.outage), "success")
    """
    from .layout import draw

    return draw([name], data, x, simulation, label, None if ax is None else [ax], in_pyplot=True)[0]


@_plot
def outage(
    data: Any, *, x: str | None = None, simulation: Any = None, ax: "Axes | None" = None, label: str | None = None
) -> "Axes":
    """Plot the outage probability, on a logarithmic axis.

    The axis ends at 1e-15, unless every curve lies near or below that.

    Parameters
    ----------
    {data}
    {simulation}
    {ax}
    {label}

    {returns}

    Examples
    --------
    {sweep}
    >>> ax = ff.plot.outage(data)
    """
    return quantity(data, "outage", x=x, simulation=simulation, ax=ax, label=label)


@_plot
def transmissions(
    data: Any, *, x: str | None = None, simulation: Any = None, ax: "Axes | None" = None, label: str | None = None
) -> "Axes":
    """Plot the average number of rounds that a packet takes.

    Parameters
    ----------
    {data}
    {simulation}
    {ax}
    {label}

    {returns}

    Examples
    --------
    {sweep}
    >>> ax = ff.plot.transmissions(data)
    """
    return quantity(data, "transmissions", x=x, simulation=simulation, ax=ax, label=label)


@_plot
def throughput(
    data: Any, *, x: str | None = None, simulation: Any = None, ax: "Axes | None" = None, label: str | None = None
) -> "Axes":
    """Plot the throughput, in bit/s/Hz.

    Parameters
    ----------
    {data}
    {simulation}
    {ax}
    {label}

    {returns}

    Examples
    --------
    {sweep}
    >>> ax = ff.plot.throughput(data)
    """
    return quantity(data, "throughput", x=x, simulation=simulation, ax=ax, label=label)


@_plot
def performance(
    data: Any,
    *,
    x: str | None = None,
    simulation: Any = None,
    axes: Any = None,
    label: str | None = None,
) -> "list[Axes]":
    """Plot outage, transmissions and throughput as panels (a), (b) and (c), with one legend.

    Parameters
    ----------
    {data}
    {simulation}
    axes : three matplotlib.axes.Axes, default None
        Where to draw. By default a new figure is made.
    {label}

    Returns
    -------
    list of matplotlib.axes.Axes
        To save the figure, call ``axes[0].figure.savefig``.

    Examples
    --------
    {sweep}
    >>> axes = ff.plot.performance(data)
    """
    from .layout import draw

    if axes is not None and not (checks.is_sequence(axes) and len(axes) == len(USUAL_PANELS)):
        raise ValueError(f"axes must be three Matplotlib axes, not {checks.shown(axes)}")
    return draw(USUAL_PANELS, data, x, simulation, label, axes, in_pyplot=True)


@_plot
def boundary(data: Any, *, x: str | None = None, ax: "Axes | None" = None, label: str | None = None) -> "Axes":
    """Plot the answers of ``solve`` against a swept parameter, with a gap wherever the target is out of reach.

    Parameters
    ----------
    data : Dataset, list or dict
        What ``solve`` returned, a list of those, or a dict that names several.
    x : str, default None
        The parameter on the horizontal axis. By default it is the one with the most values.
    {ax}
    {label}

    {returns}

    Examples
    --------
    >>> import fastfama as ff
    >>> data = ff.solve("rate", outage=1e-3, ports=32, aperture=2, users=[2, 3, 4], rounds=2, model="br-as")
    >>> ax = ff.plot.boundary(data)
    """
    from .sources import sources_of

    unknowns = {part.attrs.get("unknown") for parts in sources_of("data", data).values() for part in parts}
    if len(unknowns) != 1 or None in unknowns:
        raise ValueError("data must hold results of solve, all for the same unknown; plot.outage draws a sweep")
    return quantity(data, str(unknowns.pop()), x=x, ax=ax, label=label)


@_plot
def distribution(
    sir: Any, *, kind: str = "cdf", sir_db: Any = None, ax: "Axes | None" = None, label: str | None = None
) -> "Axes":
    """Plot the CDF or the density of one round's SIR, against the SIR in decibels.

    Parameters
    ----------
    sir : RoundSIR, list or dict
        What ``round_sir`` returned, a list of those, or a dict that names several. A frozen
        SciPy distribution of the linear SIR will do too.
    kind : str, default "cdf"
        ``"cdf"``, on a logarithmic axis, or ``"pdf"``: the density of the SIR in decibels.
    sir_db : array, default None
        The SIRs to draw, in dB. By default the CDF runs from 1e-4 to 0.999, and the density
        leaves out 0.1% at each end.
    {ax}
    {label}

    {returns}

    Examples
    --------
    >>> import fastfama as ff
    >>> antenna = ff.Antenna.linear(ports=32, aperture=2)
    >>> ax = ff.plot.distribution([ff.round_sir(antenna, users=4, model=name) for name in ("br-as", "fpa")])
    """
    from .sources import named_lists, tabulated

    kind = checks.choice("kind", kind, ("cdf", "pdf"))
    data = {name: [tabulated(each, kind, sir_db) for each in listed] for name, listed in named_lists(sir).items()}
    return quantity(data, kind, x="sir_db", ax=ax, label=label)
