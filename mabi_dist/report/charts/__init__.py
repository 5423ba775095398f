"""The figures, a file for each kind. They draw what they are given and write nothing."""
