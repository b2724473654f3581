"""What the user says about a file of sweeps, and the sweeps that reading it gives."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from bcicore.errors import UserError
from bcicore.signal.streams import Array
from bcicore.signal.voltage import microvolts_in
from bcicore.tms.emg.mep import DEFAULT_WINDOW

SHORTEST_BASELINE = 0.01  # s


@dataclass(frozen=True)
class SweepOptions:
    """The options of `erdloop mep`. Where one is None, it is found from the file."""

    rate: float | None = None
    pulse_at: float | None = None  # s from a sweep's first sample
    window: tuple[float, float] = DEFAULT_WINDOW  # s from the pulse
    unit: str | None = None
    mains: float | None = None  # 0: leave hum in
    sweeps_in: str | None = None  # "rows" or "columns"
    variable: str | None = None
    event: str | None = None
    channels: tuple[str, ...] = ()
    stream: str | None = None
    labels: tuple[str, ...] = ()
    intensity: str | None = None  # a column's title
    condition: str | None = None  # a column's title
    table: Path | None = None  # holds those columns, if the file of sweeps does not

    @property
    def own_columns(self) -> list[str]:
        """The columns to look for in the file of sweeps itself."""
        return [] if self.table else [one for one in (self.intensity, self.condition) if one]


@dataclass(frozen=True)
class Sweeps:
    """The EMG around each pulse, however the file stored it."""

    channels: dict[str, Array]  # (samples, sweeps) in µV; the name is "" if the file gives none
    rate: float
    pulse_at: float  # s from the first sample
    columns: dict[str, list[str]] = field(default_factory=dict)  # the file's text for each sweep
    late: dict[int, int] = field(default_factory=dict)  # first sample of sweeps that begin late

    @property
    def count(self) -> int:
        return int(next(iter(self.channels.values())).shape[1])


def check_options(path: Path, options: SweepOptions) -> None:
    start, end = options.window
    if not path.exists():
        raise UserError(f"There is no file {path}. Check the name and the folder.")
    if not 0 <= start < end <= 1:
        raise UserError("Give --window in seconds after the pulse, such as --window 0.015 0.06.")
    if options.pulse_at is not None and not 0 <= options.pulse_at < math.inf:
        raise UserError("Give --pulse-at in seconds from a sweep's first sample, such as 0.05.")
    if options.unit and not microvolts_in(options.unit):
        raise UserError(f"{options.unit!r} is not a unit of voltage. Give --unit uV, mV or V.")
    if options.mains not in (None, 0, 50, 60):
        raise UserError("Give --mains 50 or 60, or 0 to leave hum in.")
    if options.table and not (options.intensity or options.condition):
        raise UserError("Say which column of --table to use, with --intensity or --condition.")
