"""Shorter ways to write a spec. Each is spelt out before the spec is read, so it changes no id."""
