"""The executor's process: it starts the planner and the workers, locally or on Ray."""
