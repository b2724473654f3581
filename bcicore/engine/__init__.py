"""The deterministic state machine that turns samples and commands into decisions."""
