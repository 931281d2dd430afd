"""Figures of outage, transmissions and throughput, fit for a paper and readable in greyscale."""

from .curves import outage, performance, throughput, transmissions

__all__ = ["outage", "performance", "throughput", "transmissions"]
