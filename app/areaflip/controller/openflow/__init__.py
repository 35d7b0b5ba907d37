"""The edge towards the switches: sockets, bytes and the Ryu app."""
