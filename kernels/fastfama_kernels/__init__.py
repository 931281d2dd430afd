"""The Numba kernels behind fastfama: numbers and arrays in and out, with no input checks.

Nothing here is promised to users. ``fastfama.special`` is the public door to the special functions.
"""
