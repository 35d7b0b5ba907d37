"""The experiments of Panza et al. (docs/studies.md)."""
