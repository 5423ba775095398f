"""Answers drawn from stored runs, as typed values with no prose."""
