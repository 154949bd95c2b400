"""Compiled kernels: the only place that knows how Numba works inside."""
