"""Computes what a store lacks: the driver, the planner, the workers and the two executors."""
