"""The planner, which lends tasks to workers. It runs in the executor's process, or as an actor."""
