"""From a plan to switch tables as plain data, and the packet walker that checks them."""
