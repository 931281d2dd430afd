"""``fastfama sweep``: a batch job, from a file or from flags."""

import contextlib
import logging
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Annotated, Any

import typer

from .._support.files import checked_destination, user_path
from ..sweeps.output import SUFFIXES, save
from ..sweeps.runner import checked_shard, merged, points_done, run_batch
from ..sweeps.store import folder_for, latest
from .drawing import drawing_of
from .eval_command import JobPath, Workers
from .flags import ANALYSIS_PANELS, PrintJob, given, takes
from .job import Job
from .printing import say


def _shard(text: str) -> tuple[int, int]:
    index, _, count = text.partition("/")
    if not (index.strip().isdecimal() and count.strip().isdecimal()):
        raise ValueError(f"--shard must be I/N, such as 3/10, not {text!r}")
    return checked_shard((int(index), int(count)))


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask: install fastfama with its extra 'dask'") from None
    for name in ("distributed", "distributed.client", "tornado", "asyncio"):  # their tracebacks would bury our line
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    return Client(address, set_as_default=False)


def _size(job: Job) -> str:
    layout = job.grid.layout
    shape = " × ".join(f"{len(axis.values)} {name}" for name, axis in job.grid.axes.items() if axis.swept)
    return f"{layout.points:,} points{f' ({shape})' if shape else ''}, in {layout.chunks:,} chunks"


def _store_of(job: Job | None, root: Path, outputs: list[Path], *, follow: bool) -> Path:
    """The folder of this job's store. Whatever would stop the run there is refused now."""
    for path in [path for path in outputs if root.resolve().is_relative_to(path.resolve())]:
        raise ValueError(f"--store {root} is in the way of the file {path}: choose another name")
    return folder_for(root, job.grid.layout, job.inputs, follow=follow) if job else latest(root)


@takes(ANALYSIS_PANELS)
def batch(
    job_file: JobPath = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help=".nc, .csv or .mat.", metavar="FILE")] = None,
    store: Annotated[
        Path | None, typer.Option(help="Keeps finished work.", metavar="DIR", show_default="OUTPUT.store")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check the job and its store, and print its size and what is done.")
    ] = False,
    workers: Workers = None,
    scheduler: Annotated[str | None, typer.Option(help="Run on this Dask scheduler.", metavar="ADDRESS")] = None,
    shard: Annotated[str | None, typer.Option(help="Compute one of N parts into the store.", metavar="I/N")] = None,
    merge: Annotated[bool, typer.Option("--merge", help="Write the output from the store, computing nothing.")] = False,
    print_job: PrintJob = False,
    **flags: Any,
) -> None:
    """Compute a grid into a file. After any stop, the same command goes on from there."""
    part, chosen = None if shard is None else _shard(shard), given(flags)
    job = None if merge and not (job_file or chosen or print_job) else Job.of(job_file, chosen, print_job)
    if merge and (part or scheduler):
        raise ValueError("--merge computes nothing, so it goes with neither --shard nor --scheduler")
    if output:
        output = checked_destination("--output", output, SUFFIXES, job.inputs if job else ())
    drawing = drawing_of(flags, job)
    root = user_path(store or f"{output}.store")
    if output or store:
        outputs = [user_path(path) for path in (output, flags["plot"]) if path]
        folder = _store_of(job, root, outputs, follow=store is None)
    done = points_done(job.grid.layout, root, folder) if job and (output or store) and (dry_run or not merge) else 0
    if job and dry_run:
        print(_size(job) + (f"; {done:,} points are already done, in {root}" if done else ""))
        return
    if not output and not (store and (part or drawing)):
        raise ValueError("--output is missing: add -o result.nc, or .csv or .mat")
    if merge or not job:
        data = merged(folder)
    else:
        job.mention_activity()
        if done:
            say(f"{done:,} of {job.grid.layout.points:,} points are already done, in {root}")
        try:
            with contextlib.nullcontext() if scheduler is None else _dask_client(scheduler) as client:
                data = run_batch(job.grid, store=root, follow=not store, workers=workers, executor=client, shard=part)
        except (KeyboardInterrupt, OSError, CancelledError):
            if folder.is_dir():
                say(f"stopped. The finished work is in {root}, and the same command goes on from there")
            raise
    if part:
        say(f"shard {shard} is in {root}. When all are done, run the command with --merge in place of --shard")
        return
    if output and not dry_run:
        save(data, output)
        say(f"wrote {data['resolved'].size:,} points to {output}")
    if drawing and not dry_run:
        drawing(data)
