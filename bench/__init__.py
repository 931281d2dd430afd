"""Benchmarks, and the naive baseline that they and the tests compare with."""
