"""The ``fastfama`` command."""

import os
import sys
import warnings
from collections.abc import Sequence
from concurrent.futures import CancelledError
from typing import Annotated, Any

import typer
from numba.core import event

from .._version import __version__
from .compile_command import compile_kernels, compiling_auto_aside
from .eval_command import evaluate
from .printing import say
from .reproduce_command import reproduce
from .simulate_command import INTERRUPTED, send
from .sweep_command import batch

__all__ = ["main"]

BAD_INPUT = 2
# Newer Typers carry their own Click, and do not export this class.
_UsageError: Any = next(kind for kind in typer.BadParameter.__mro__ if kind.__name__ == "UsageError")

_app = typer.Typer(
    add_completion=False, pretty_exceptions_enable=False, context_settings={"help_option_names": ["-h", "--help"]}
)
_app.command("eval")(compiling_auto_aside()(evaluate))
_app.command("simulate")(send)
_app.command("sweep")(batch)
_app.command("reproduce")(reproduce)
_app.command("compile")(compile_kernels)


@_app.callback(invoke_without_command=True)
def _top(
    context: typer.Context, version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False
) -> None:
    """Outage, transmissions and throughput of HARQ over fluid antenna multiple access."""
    if version or context.invoked_subcommand is None:
        print(__version__ if version else context.get_help())
        raise typer.Exit


class _CompileNotice(event.Listener):
    """Numba sends this event only when a kernel is not in the cache."""

    said = False

    def on_start(self, _: Any) -> None:
        if not self.said:
            self.said = True
            say("compiling kernels for this machine, which takes some seconds on a first run")

    def on_end(self, _: Any) -> None:
        pass


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status: 2 for bad input, 1 if the system fails, 130 on Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a terminal with no μ must not cost the result
    try:
        with warnings.catch_warnings(), event.install_listener("numba:compile", _CompileNotice()):
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            return _app(None if argv is None else list(argv), prog_name="fastfama", standalone_mode=False) or 0
    except (ValueError, _UsageError) as error:
        say(f"error: {error.format_message() if hasattr(error, 'format_message') else error}")
        return BAD_INPUT
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (OSError, CancelledError) as error:
        say(f"error: {error}")
        return 1
    except (KeyboardInterrupt, typer.Abort):
        return INTERRUPTED
