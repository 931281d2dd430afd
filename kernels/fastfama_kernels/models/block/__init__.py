"""The exact block model on any link.

The ports of a block have a common part: the power r on the desired link, and r̃ on the interferers' links together.
Given those, the ports are independent, and each is in outage with the probability Ξ(r, r̃), which the paper calls the
kernel. A block of L ports is in outage with the probability I = E[Ξᴸ].

Throughout, γ is the threshold, m the number of interferers, and χ² = μ²/(1 − μ²). X is a port's desired power, and Y
its interference. G(shape, λ) is a Gamma variable whose shape has a Poisson(λ) number added. A row is one value of m,
and a vector is one SIMD vector of ``WIDTH`` lanes.

- ``log_integrals`` is the entry point. It runs ``outer``, over r̃, which runs ``inner``, over r.
- Ξ comes from ``noiseless_rayleigh`` and its ``bessel`` terms on the paper's link, and otherwise from ``general_link``,
  or from ``fourier`` where the amplitudes are large.
- ``amplitude`` has the distribution of one received amplitude, and ``port`` that of one port's SINR.
- ``table`` reads a Chebyshev table of the results.
"""
