"""One module a command. Each has `register(app)` and imports heavy modules when it runs."""
