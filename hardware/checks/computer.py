"""Checks of the computer itself."""

import shutil
import tempfile
from pathlib import Path

import psutil

from bcicore.signal.streams import StreamHeader
from hardware.checks.finding import Finding, Status

_ENOUGH_HOURS, _LEAST_HOURS = 4.0, 0.5
_JOURNAL = 10_000  # bytes a second, generously


def disk_check(folder: Path, headers: dict[str, StreamHeader]) -> Finding:
    """Whether sessions can be written under `folder`, which need not exist yet."""
    folder = Path(folder).absolute()
    try:
        existing = next((each for each in (folder, *folder.parents) if each.exists()), folder)
        with tempfile.TemporaryFile(dir=existing):
            free = shutil.disk_usage(existing).free
    except OSError as error:
        text = f"Cannot write in {folder}: {error.strerror}."
        return Finding("disk", "fail", text, "Choose another folder with --out.")
    # float32 samples, and a float64 stamp for each
    per_second = _JOURNAL + sum(h.rate * (4 * len(h.labels) + 8) for h in headers.values())
    hours = free / per_second / 3600
    text = f"{free / 1e9:.1f} GB free in {existing}, enough for {hours:,.1f} h of recording."
    if hours >= _ENOUGH_HOURS:
        return Finding("disk", "ok", text)
    status: Status = "warn" if hours >= _LEAST_HOURS else "fail"
    return Finding("disk", status, text, "Free some space, or choose another disk with --out.")


def battery_check() -> Finding:
    battery = psutil.sensors_battery()
    if battery is None or battery.power_plugged is not False:
        return Finding("battery", "ok", "The computer is not running on a battery.")
    text = f"Running on the battery, at {battery.percent:.0f}%. Power saving can delay triggers."
    return Finding("battery", "warn", text, "Plug the computer in, if the amplifier allows it.")
