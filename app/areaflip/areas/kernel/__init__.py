"""The compiled inner loops: `rules` for any pattern, a short cut, and an improvement pass."""
