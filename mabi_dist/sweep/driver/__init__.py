"""The user's own process: it asks for what the store lacks, and is the only one that writes."""
