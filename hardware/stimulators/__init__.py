"""The stimulators' drivers, and the connections that a session holds to them."""
