"""Shorter ways to write a spec. Each is expanded before the spec is read, so it changes no id."""
