"""From Gaussian modes to the ports' fields, a receiver's SINR and the decoder, for plain and rare-event sampling."""
