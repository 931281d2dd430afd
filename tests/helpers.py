import inspect
import itertools
import os
import pkgutil
import re
import subprocess
import sys
import time
import warnings
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import fastfama as ff
from tests.oracles import DATA, read_rows

ROOT = Path(__file__).parents[1]
EXTENSION_NAMES = [
    *(f"fastfama.distribution.Family{member}" for member in ("", ".tails")),
    *(
        f"fastfama.models.base.Model{member}"
        for member in ("", "._family", "._link_family", "._simulated_as", "._takes")
    ),
    "fastfama_kernels.compiler.jit.kernel",
    *(f"fastfama_kernels.sampling.chains.{name}" for name in ("combine", "connect", "connect_best_port")),
    *(f"fastfama_kernels.sampling.channel.{name}" for name in ("Channel.chains", "INTERFERING", "port_powers")),
    *(f"fastfama_kernels.sampling.channel.Workspace.{name}" for name in ("members", "powers")),
    *(f"fastfama_kernels.sampling.receivers.{name}" for name in ("SELECTIONS", "Selection")),
]
"""What the manual's examples of a new model and a new receiver use. They are promised, though nothing exports them."""


def assert_relative(found, truth, rtol):
    np.testing.assert_allclose(found, np.asarray(truth, float), rtol=rtol, atol=0, equal_nan=False)


@contextmanager
def quietly():
    """For results whose warnings are another test's business."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ff.AccuracyWarning)
        warnings.simplefilter("ignore", ff.ValidityWarning)
        yield


def with_cdf(cdf):
    return SimpleNamespace(cdf=cdf)


def reference_curves(method):
    """The curves of data/harq.csv: the distribution's maker, the arguments of harq, and rows of the three results."""

    def scenario(row):
        return tuple(row[key] for key in ("ports", "aperture", "users", "activity", "rounds", "model"))

    rows = [row for row in read_rows(DATA / "harq.csv") if row["method"] == method]
    for (ports, aperture, users, activity, rounds, model), group in itertools.groupby(rows, scenario):
        decibels, *results = np.array(
            [[float(row[key]) for key in ("threshold_db", "outage", "transmissions", "throughput")] for row in group]
        ).T
        antenna = ff.Antenna.linear(int(ports), float(aperture))
        setup = {"antenna_or_blocks": antenna, "users": int(users), "activity": float(activity), "model": model}
        yield pytest.param(setup, {"threshold_db": decibels, "rounds": int(rounds)}, results, id=f"{model}-{ports}")


def three(result):
    return np.array([result.outage, result.transmissions, result.throughput])


def start_python(*arguments, env=(), **options):
    environment = os.environ | dict(env)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, *map(str, arguments)], env=environment, **pipes, **options)


def finish(process, status=0):
    try:
        out, err = process.communicate(timeout=200)
    finally:
        process.kill()
    assert process.returncode == status, err
    return out, err


def run_python(code, **options):
    return finish(start_python("-c", code, **options))[0]


def wait_for(condition, seconds=200):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)


def signature(function):
    bare = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    return str(inspect.Signature(bare))


def public_names():
    made_for_users = (ff.Antenna, ff.RoundSIR, ff.EmpiricalSIR, ff.Channels, ff.Performance, Warning)
    for module in (ff, ff.special, ff.plot, ff.sweeps):
        for name in module.__all__:
            thing, title = getattr(module, name), f"{module.__name__}.{name}"
            is_called = callable(thing) and not (inspect.isclass(thing) and issubclass(thing, made_for_users))
            yield title + (signature(thing) if is_called else "")
            if inspect.isclass(thing) and not issubclass(thing, Warning):
                for member in sorted({*dir(thing), *getattr(thing, "__dataclass_fields__", ())}):
                    value = getattr(thing, member, None)
                    if not member.startswith("_"):
                        yield f"{title}.{member}" + (
                            re.sub(r"self,? ?", "", signature(value)) if callable(value) else ""
                        )
    for title in EXTENSION_NAMES:
        thing = pkgutil.resolve_name(title)
        is_called = callable(thing) and not title.endswith(("Family", "Model"))  # those two are subclassed
        yield title + (re.sub(r"self,? ?", "", signature(thing)).replace("=inf", "=1e999") if is_called else "")
