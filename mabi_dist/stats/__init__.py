"""Statistics of runs and their intervals, for the store, tuning and the report."""
