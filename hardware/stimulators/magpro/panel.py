"""What a MagPro has said of its settings, and whether one trigger would give the pulse meant."""

from hardware.rig.tables import Stimulator
from hardware.stimulators.magpro import frames
from hardware.stimulators.magpro.frames import State


class Panel:
    """Its panel stays live under remote control, so any of these can change at any time."""

    def __init__(self) -> None:
        self.state = State("standard", "", False)
        self.amplitude: int | None = None
        self.temperature: float | None = None
        self.charge_delay = 0.0  # s for which it waits after a pulse before it recharges
        self._direction, self._train, self._starts_train, self._input_delay_ms = (
            "",
            False,
            False,
            0.0,
        )

    def take(self, body: bytes) -> None:
        """Take a frame's body, which has at least its kind's `LEAST_LENGTH`."""
        kind = body[0]
        if kind in (frames.AMPLITUDE, frames.PULSE, frames.COIL, frames.PAGE):
            self.state = State.of(body[3])
        match kind:
            case frames.AMPLITUDE:
                self.amplitude = body[1]
            case frames.PAGE:
                self._train = bool(body[2])
            case frames.LONG_STATUS:
                self.state, self.temperature = State.of(body[1]), float(body[5])
                self.amplitude, self._train = body[7], bool(body[14])
            case frames.SETTINGS:
                self._direction = frames.DIRECTIONS[bool(body[4])]
            case frames.DELAYS:
                self._input_delay_ms = int.from_bytes(body[2:4], "big") / 10
                self.charge_delay = int.from_bytes(body[6:8], "big") / 1000
            case frames.TIMING:
                self._starts_train = bool(body[2] & frames.STARTS_SEQUENCE)

    def objection(self, table: Stimulator) -> str:
        """Cause and fix, to follow the unit's name. Empty if the settings are as they must be."""
        mode, waveform, _ = self.state
        if self._train:
            return "is running a train. Stop it at its panel."
        if self._starts_train:
            return "would start a train at a trigger. Set its timing control to External Trig."
        if waveform == "burst":
            return f"is set for bursts. Choose the {table.waveform} waveform at its panel."
        if mode != "standard":
            return f"is in {mode} mode. Choose standard mode at its panel."
        if self._input_delay_ms:
            return f"delays each trigger by {self._input_delay_ms:g} ms. Set its input delay to 0."
        for key, found in (("waveform", waveform), ("current_direction", self._direction)):
            if found != (meant := getattr(table, key)):
                return f'is set to {found}, but the rig file has {key} = "{meant}". Change one.'
        return ""
