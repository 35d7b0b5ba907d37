"""One module a format. Each turns text into a `Part`, and raises only InputError."""
