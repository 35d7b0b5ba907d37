"""Answering a network planner's questions about a network and its plan."""
