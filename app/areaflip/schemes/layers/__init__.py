"""Routing layers, after Horie et al.

`construction` picks the safe nodes, `tables` routes in each layer, and `growth` takes in new nodes.
"""
