"""Where the units are, which are near each other, and the cells that follow."""
