"""Numba kernels: arrays in, arrays out. Import them as `seirsweep.kernels`."""
