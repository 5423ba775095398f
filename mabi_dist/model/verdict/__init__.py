"""Which arm is better, by how much, and can we stop? docs/concepts/verdict.md has the method."""

METHOD = 2
"""The column `verdict_method`. Verdicts of different methods are never pooled."""
ALPHA = 0.05
"""The default chance that an interval ever misses. `ship` decides at it, whatever a spec asks."""
