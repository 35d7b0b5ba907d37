"""The edge towards operators: the HTTP API, what it shows, and its client."""
