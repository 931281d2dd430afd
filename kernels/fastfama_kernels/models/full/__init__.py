"""One round's SINR on the full correlation matrix, as weighted histograms. The stages, in order:

- ``draws``: the Gaussian amplitudes of the antenna's modes, tilted towards an outage, and their weights.
- ``powers``: what those draws put on every port, and the sums over the interferers.
- ``hands``: which wanted signals meet which sets of interferers.
- ``pairs``: the best port of each pair, and its bin.
- ``smoothing``: from a histogram to a smooth CDF.
"""
