"""The simulator in real time, behind LSL streams and loopback sockets."""
