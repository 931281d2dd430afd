"""One round's SIR: the paper's two routes, the exact block model, the sampled channel, and packets."""
