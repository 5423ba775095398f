"""From the bytes of a file, however it was saved, to the wanted columns of its table."""
