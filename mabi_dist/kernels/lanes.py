"""How many seeds the kernels take at once. The planner needs to know, and has no use for numba."""

LANES = 64
"""Seeds that are simulated together: one bit of a uint64 each."""
