"""Reading and writing files: networks, plans, imports and exports."""
