"""Getting a plan to run: at the start, and in place of another."""
