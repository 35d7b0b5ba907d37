"""Traffic counters: polling the switches' meter and port statistics, and adding them up."""
