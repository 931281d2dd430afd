"""Pickles written by version 0.1.0 look for ``Blocks`` here."""

from .antenna import Blocks

__all__ = ["Blocks"]
