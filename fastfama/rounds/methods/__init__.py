"""The ways to accumulate rounds, and the table that names them."""

from ..._support import checks
from .auto import Auto
from .base import Method
from .convolution import Convolution
from .inversion import GWR

METHODS: dict[str, type[Method]] = {Auto.name: Auto, GWR.name: GWR, Convolution.name: Convolution}


def as_method(method: str | Method) -> Method:
    return checks.option_object("method", method, Method, METHODS)  # type: ignore[type-abstract]
