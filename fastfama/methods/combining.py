"""Each kind of HARQ, as a job for a method that adds up independent rounds."""

from fastfama_kernels.compiler.jit import Floats

from ..scheme import Scheme
from .base import Method, run_method
from .law import Law


def run_scheme(method: Method, law: Law, thresholds: Floats, rounds: int, scheme: Scheme) -> tuple[Floats, Floats]:
    """The chance of failure after 1 to ``rounds`` rounds, a row for each, and its estimated absolute error."""
    if scheme.changes():
        raise ValueError("only chase combining with no block length is built")
    return run_method(method, law, thresholds, rounds)
