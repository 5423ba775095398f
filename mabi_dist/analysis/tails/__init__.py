"""Far tails: the regret that is exceeded with a tiny probability, by splitting."""
