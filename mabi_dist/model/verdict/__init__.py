"""Which arm is better, by how much, and can we stop?"""

ALPHA = 0.05
"""The default chance that an interval ever misses. `ship` decides at it, whatever a spec asks."""
