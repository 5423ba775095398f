"""A regular package, so that no `tests` that a dependency installs takes its place."""
