"""Restoration: routes that are found after the failure.

A `Router` finds one route. `cspf` (constrained shortest path first) sees the whole TE database.
`hierarchical` and `crankback`, after Xu et al., go from one routing domain (area) to the next. The
live controller's `restorer` and the study share them.
"""
