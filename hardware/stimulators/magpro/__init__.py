"""The serial protocol of the MagVenture MagPro R30 and X100."""
