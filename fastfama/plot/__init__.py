"""Figures of results and of design answers, fit for a journal and readable in greyscale.

They follow Matplotlib's settings: figure size, fonts, colour cycle, style sheets and ``text.usetex``.
"""

from .curves import boundary, distribution, outage, performance, quantity, throughput, transmissions

__all__ = ["boundary", "distribution", "outage", "performance", "quantity", "throughput", "transmissions"]
