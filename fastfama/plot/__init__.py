"""Figures of results and of design answers, fit for a paper and readable in greyscale."""

from .curves import boundary, outage, performance, throughput, transmissions

__all__ = ["boundary", "outage", "performance", "throughput", "transmissions"]
