"""Time and sockets behind one interface, so that real and virtual time run the same code."""
