"""The connected switches: who they are, what they hold, and what they are yet to be sent."""
