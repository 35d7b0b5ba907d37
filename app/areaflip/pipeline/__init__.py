"""From a network to verified tables and a plan file. Each step loops over the schemes."""
