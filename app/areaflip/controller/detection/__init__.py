"""What the switches report, and what follows from it. Pure logic."""
