"""What the experimenter sees in the terminal while a session starts and ends."""

import sys
from collections.abc import Sequence

from bcicore.store.session import Description

_SIMULATED = "###  SIMULATED: nobody is recorded. A real session needs your lab's rig.  ###"


class Progress:
    """Is told how the start is going. This one shows nothing."""

    def connecting(self, rig: str) -> None: ...

    def connected(self, description: Description, warnings: Sequence[str]) -> None: ...

    def window_open(self) -> None: ...


class TerminalProgress(Progress):
    """It writes to stderr, so that stdout ends with the session's folder and holds little else."""

    simulated = False

    def connecting(self, rig: str) -> None:
        self.say(f"Connecting to the rig {rig}...")

    def connected(self, description: Description, warnings: Sequence[str]) -> None:
        self.simulated = description.simulated
        self.mark_simulated()
        for warning in warnings:
            print(f"Warning: {warning}", file=sys.stderr)
        side = description.values.get("side")
        self.say(f"Starting {description.paradigm} for {description.participant}, {side} side...")

    def say(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)

    def mark_simulated(self) -> None:
        if self.simulated:
            rule = "#" * len(_SIMULATED)
            print(rule, _SIMULATED, rule, sep="\n", file=sys.stderr, flush=True)
