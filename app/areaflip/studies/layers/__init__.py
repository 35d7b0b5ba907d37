"""The experiments of Horie et al. (docs/studies.md)."""
