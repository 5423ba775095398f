"""The public functions, a file each. They are imported from `mabi_dist` itself."""
