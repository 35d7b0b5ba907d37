"""Sending and catching real packets, and what they say of an outage."""
