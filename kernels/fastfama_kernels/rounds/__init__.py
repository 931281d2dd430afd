"""The sum over rounds: LST sampling with Gaver sums, Stieltjes convolution, and tables of log F."""
