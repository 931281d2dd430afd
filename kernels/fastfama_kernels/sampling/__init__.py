"""The one sampler: Gaussian modes, complex fields at the ports, a receiver's SINR, and the decoder."""
