"""Networks, plans, units and recovery IDs, as plain data."""
