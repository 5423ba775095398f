"""A worker's process: one warm engine that computes the tasks of its leases."""
