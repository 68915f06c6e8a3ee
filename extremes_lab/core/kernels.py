"""How numerical kernels are compiled: serial, without the GIL, and cached on disk."""

from numba import njit

# With NumPy's error model a division by zero gives ∞ or NaN, which the callers test for.
kernel = njit(nogil=True, cache=True, error_model="numpy")
