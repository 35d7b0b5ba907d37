"""What a planner asks of a network and of its plan."""
