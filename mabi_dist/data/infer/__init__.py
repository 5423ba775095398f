"""What `mabi init` makes of an export: the keys that read it, each with its reason."""
