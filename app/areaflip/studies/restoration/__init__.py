"""The experiments of Xu et al., and the path-count metric of Nam et al. (docs/studies.md)."""
