"""Checking compiled tables against the plan, by walking packets through a model of them."""
