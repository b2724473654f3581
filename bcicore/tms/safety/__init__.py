"""What decides whether a pulse may be given: the arming, the trigger lines and the interlock."""
