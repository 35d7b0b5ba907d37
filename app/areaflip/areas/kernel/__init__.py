"""Compiled inner loops: `rules` routes any pattern, `ample` is a short cut, `packing` improves."""
