"""What a search may try: the ranges, the space that they span, and the baselines' spaces."""
