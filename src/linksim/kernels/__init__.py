"""Numba kernels: arrays and scalars in, arrays out. `layout` describes the arrays."""
