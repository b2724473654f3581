"""The table of stimulator models: what each one can report, and how it behaves when left alone.

No model has been tested with a physical unit.
"""

from typing import NamedTuple

from bcicore.tms.units import SecondPulse


class Model(NamedTuple):
    title: str
    reads_back: bool  # False if its intensity is set at its panel, and declared by the experimenter
    shows_discharge: bool  # whether its own reports can prove a pulse
    lapse: float | None  # s of silence on its cable after which it disarms itself
    idle_limit: float | None  # s with no pulse after which it disarms itself, unless refreshed
    least_interval: float  # s between stimuli
    single_pulse: SecondPulse = (None, None)  # what it reports when it is set for a single pulse

    @property
    def needs_watchdog(self) -> bool:
        """Whether it would stay armed if the loop died, although its cable could disarm it."""
        return self.reads_back and self.lapse is None


MODELS = {
    "200": Model("Magstim 200²", True, True, lapse=1.0, idle_limit=60.0, least_interval=2.0),
    # Power B is zero and the interval is not: an interval of zero would discharge both halves.
    "bistim": Model("Magstim BiStim²", True, True, 1.0, 60.0, 4.0, single_pulse=(0, 10.0)),
    # It may have recharged before it can be asked.
    "rapid": Model("Magstim Rapid²", True, False, lapse=1.0, idle_limit=60.0, least_interval=2.0),
    # Its own timer is set at its panel, and runs for minutes.
    "magpro": Model("MagVenture MagPro", True, True, None, idle_limit=None, least_interval=2.0),
    "manual": Model("unit set by hand", False, False, None, idle_limit=None, least_interval=4.0),
}
