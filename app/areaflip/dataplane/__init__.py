"""From a plan to switch tables as plain data, and the verifier that checks them."""
