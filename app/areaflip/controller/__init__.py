"""The controller: pure decisions in the middle, a thin Ryu app around them."""
