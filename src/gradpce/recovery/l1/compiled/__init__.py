"""The inner loops of the solvers, which numba compiles."""
