"""The functions, classes and data frames that a spec written in Python may hold."""
