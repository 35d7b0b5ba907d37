"""One module for each format. Each turns text into a `Part`, and raises only InputError."""
