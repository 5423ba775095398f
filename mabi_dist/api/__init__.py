"""The public functions, by topic. They are imported from `mabi_dist` itself."""
