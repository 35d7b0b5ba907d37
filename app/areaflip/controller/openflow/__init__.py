"""The OpenFlow side of the controller: sockets, message encoding and the Ryu app."""
