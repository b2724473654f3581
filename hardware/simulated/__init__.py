"""A virtual participant and emulated devices, in real or virtual time."""
