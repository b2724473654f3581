"""Where a Rapid² differs from a 200²: its unlock code, its parameters, and that it has trains."""

from collections.abc import Sequence

from hardware.stimulators.magstim import frames
from hardware.stimulators.magstim.procedures import Procedures, Steps

_LOCKED_FROM = 9  # the first software version that needs an unlock code


class RapidProcedures(Procedures):
    """Sets single-pulse mode on taking control, and checks it at every reading."""

    def __init__(self, unit: str, unlock_code: str, rearm: float) -> None:
        super().__init__(unit, False, rearm)
        self._unlock_code, self._locked = unlock_code, False

    def connect(self) -> Steps:
        yield from self._take_control()
        if not self.unfit:
            yield from self._read_temperature()
        yield from self._read()

    def _take_control(self) -> Steps:
        self._in_control, self.unfit = False, ""
        yield from self._send_disarm()
        reply = yield frames.remote_on(self._unlock_code)
        if reply.refused or not reply.status & frames.REMOTE:
            self.unfit = (
                f"{self._name} refuses remote control. From software version 9, a Rapid² needs "
                "its own unlock_code in the rig file; an older one needs none."
            )
            return
        if not (version := (yield frames.VERSION).numbers):
            self.unfit = f"{self._name} does not answer as a Rapid². Check model in the rig file."
            return
        self._locked = version[0] >= _LOCKED_FROM
        yield frames.SINGLE_PULSE_MODE if self._locked else frames.OLD_SINGLE_PULSE_MODE
        yield frames.ENHANCED_OFF
        self._in_control = True

    def _read(self) -> Steps:
        if not self._in_control:
            yield from self._take_control()
        if not self._in_control:  # its parameters cannot be asked for
            self._report(reply := (yield frames.DISARM), None)
            return reply
        return (yield from super()._read())

    def _ask_parameters(self) -> Steps:
        if self._locked:
            yield frames.SYSTEM_STATUS  # such a unit's keep-alive
        return (yield frames.RAPID_PARAMETERS)

    def _power(self, numbers: Sequence[int]) -> int:
        modes, power = numbers
        if self._in_control:
            single = modes & frames.SINGLE_PULSE and not modes & (frames.TRAIN | frames.ENHANCED)
            self.unfit = (
                ""
                if single
                else f"{self._name} is set for a train or for enhanced power, and erdloop gives "
                "single pulses only. Choose single-pulse mode at its panel."
            )
        return power
