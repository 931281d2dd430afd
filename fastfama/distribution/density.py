"""The density, from the slope of the log odds."""

import numpy as np

from fastfama_kernels.compiler.jit import Floats

from .odds import EDGES, OddsTable, panel_span

_NARROWEST = 1e-10  # in log x: a point so near a corner takes the slope of neither side


def log_sir_density(table: OddsTable, u: Floats) -> Floats:
    """The density of u = log x, which is 0 outside the table.

    Each point follows the halves that hold it, and keeps the best slope that it meets. Halving takes out the error
    of a bend or of a corner nearby, but magnifies that of rounding.
    """
    out, errors = np.zeros(u.size), np.full(u.size, np.inf)
    panels = np.searchsorted(EDGES, u, side="right") - 1
    inside = np.unique(panels[(panels >= 0) & (panels < EDGES.size - 1)])
    points = {panel_span(panel): np.flatnonzero(panels == panel) for panel in inside}
    while points:
        pieces, held, points = table.pieces(list(points)), points, {}
        for piece in pieces:
            at = held[piece.span]
            if piece.is_beyond_floats:
                out[at] = 0.0
                continue
            slope_error = piece.error * piece.steepness
            if slope_error < errors[at[0]]:  # the points of a piece have all come the same way
                out[at], errors[at] = piece.densities(u[at]), slope_error
            if errors[at[0]] > table.rounding_error(piece) * piece.steepness and piece.width > _NARROWEST:
                left, right = piece.halves
                sides = {left: at[u[at] < left[1]], right: at[u[at] >= left[1]]}
                points |= {span: some for span, some in sides.items() if some.size}
    return out
