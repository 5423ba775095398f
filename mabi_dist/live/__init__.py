"""A policy in a real experiment, round by round."""
