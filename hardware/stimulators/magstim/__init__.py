"""The serial protocol of the Magstim 200², BiStim² and Rapid²."""
