"""One round's SINR at the best port of the real channel, as weighted histograms. The stages, in order:

- ``draws``: one transmitter's power at every port, from the sampler's normals, tilted towards an outage.
- ``powers``: the desired link's inverse powers, and the total power of each set of interferers.
- ``resampling``: which draws of the desired link meet which sets of interferers.
- ``pairs``: the best port of each such pair, and its bin.
- ``smoothing``: from a histogram to a smooth CDF.
"""
