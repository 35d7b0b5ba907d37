"""Restoration: routes that are found after the failure.

A `Router` finds one route: `central` with full knowledge, and `hierarchical` and `crankback`, after
Xu et al., from domain to domain. The live controller's `restorer` and the study share them.
"""
