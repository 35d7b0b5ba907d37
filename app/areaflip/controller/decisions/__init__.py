"""What the controller decides. Methods take an event and the time, and return commands."""
