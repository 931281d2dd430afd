"""``fastfama sweep``: a batch job, from a file or from flags."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from .. import sweeps
from .._support.files import checked_destination
from ..plot import files as figure_files
from ..sweeps.grid import Grid
from ..sweeps.job_file import JobFile
from ..sweeps.output import SUFFIXES
from ..sweeps.runner import checked_shard
from ..sweeps.settings import sweep_arguments
from ..sweeps.store import Store
from .eval_command import Plot, PlotAgainst, checked_plot
from .flags import ANALYSIS, SCENARIO, given, laid_over, paper_defaults, takes
from .printing import say


def _shard(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    index, _, count = text.partition("/")
    if not (index.strip().isdecimal() and count.strip().isdecimal()):
        raise ValueError(f"--shard must be I/N, such as 3/10, not {text!r}")
    return checked_shard((int(index), int(count)))


@contextlib.contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask: install fastfama with its extra 'dask'") from None
    with Client(address, set_as_default=False) as client:
        yield client


def _job(path: Path | None, flags: dict[str, Any]) -> tuple[dict[str, Any], Grid]:
    file = JobFile(path) if path else None
    if file and Path(flags.get("correlation", "")).is_file():  # a flag's path starts here, not at the job file
        flags = flags | {"correlation": str(Path(flags["correlation"]).absolute())}
    with file.blame(flags) if file else contextlib.nullcontext():
        settings = laid_over(file.settings if file else paper_defaults(flags), flags)
        arguments = sweep_arguments(settings, path.parent if path else Path())
        return arguments, Grid(**arguments)


@takes(SCENARIO, ANALYSIS)
def batch(
    job: Annotated[Path | None, typer.Argument(help="A TOML job file. Flags override it.")] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help=".nc, .csv or .mat.", metavar="FILE")] = None,
    store: Annotated[
        Path | None, typer.Option(help="Keeps finished chunks; OUTPUT.store by default.", metavar="DIR")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check the job, and print the grid's size.")] = False,
    workers: Annotated[int | None, typer.Option(help="Threads; every core by default.", metavar="")] = None,
    scheduler: Annotated[str | None, typer.Option(help="Run on this Dask scheduler.", metavar="ADDRESS")] = None,
    shard: Annotated[str | None, typer.Option(help="Compute one of N parts into the store.", metavar="I/N")] = None,
    merge: Annotated[bool, typer.Option("--merge", help="Write the output from the store, computing nothing.")] = False,
    plot: Plot = None,
    plot_against: PlotAgainst = None,
    **flags: str | None,
) -> None:
    """Compute a grid into a file. After any stop, the same command goes on from there."""
    part, chosen = _shard(shard), given(flags)
    described = None if merge and not job and not chosen else _job(job, chosen)
    if merge and (part or scheduler):
        raise ValueError("--merge computes nothing, so it goes with neither --shard nor --scheduler")
    if output:
        checked_destination("--output", output, SUFFIXES)
    if described:
        plot_against = checked_plot(plot, described[1], plot_against)
        if dry_run:
            layout, axes = described[1].layout, described[1].axes
            shape = " × ".join(f"{len(axis.values)} {name}" for name, axis in axes.items() if axis.swept)
            print(f"{layout.points:,} points{f' ({shape})' if shape else ''}, in {layout.chunks:,} chunks")
            return
    elif plot:
        checked_destination("--plot", plot, figure_files.SUFFIXES)
    if not output and not (store and (part or plot)):
        raise ValueError("--output is missing: add -o result.nc, or .csv or .mat")
    folder = store or Path(f"{output}.store")
    if merge or not described:
        if described:
            Store.existing(folder).require(described[1].layout)
        data = sweeps.merge(folder)
    else:
        try:
            with _cluster(scheduler) as client:
                data = sweeps.sweep(**described[0], store=folder, workers=workers, executor=client, shard=part)
        except (KeyboardInterrupt, OSError):
            if folder.is_dir():
                say(f"stopped. The finished chunks are in {folder}, and the same command goes on from there")
            raise
    if part:
        say(f"shard {shard} is in {folder}. When all are done, run the command with --merge in place of --shard")
        return
    if output and not dry_run:
        sweeps.save(data, output)
        say(f"wrote {data['outage'].size:,} points to {output}")
    if plot and not dry_run:
        figure_files.save_figure(figure_files.panels(data, plot_against), plot)
