"""How kernels are compiled and kept. It extends numba's own classes, so numba is pinned."""
