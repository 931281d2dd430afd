"""Arithmetic that knows no physics: elementary functions, double-double, quadrature and random numbers."""
