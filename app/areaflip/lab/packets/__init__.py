"""Sending and receiving real packets, and measuring outages with them."""
