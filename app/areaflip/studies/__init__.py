"""The experiments of each paper. `form` defines the input and output that all of them share."""
