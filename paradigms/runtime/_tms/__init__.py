"""What stands between a script and a pulse: doses, arming limits, the coil check and the gate."""
