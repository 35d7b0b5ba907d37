"""Constrained least-delay search, compiled with Numba and working on arrays."""
