"""The serial protocol of the Magstim 200² and BiStim²."""
