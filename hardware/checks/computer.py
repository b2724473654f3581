"""Checks of the computer itself."""

import os
import shutil
import tempfile
import time
from pathlib import Path
from typing import IO

import psutil

from bcicore.signal.streams import StreamHeader
from hardware.checks.finding import Finding, Status

_ENOUGH_HOURS, _LEAST_HOURS = 4.0, 0.5
_JOURNAL = 10_000  # bytes a second, at most
_FILES_PER_STREAM = 4  # each save syncs these files, and the journal
# A pulse is refused if data older than 1 s is not on disk. Two saves and a pause must fit in that.
_SLOWEST_SAVE = 0.2  # s; pulses are refused from about 0.37


def disk_check(folder: Path, headers: dict[str, StreamHeader]) -> Finding:
    """Whether sessions can be written under `folder`, which need not exist yet."""
    folder = Path(folder).absolute()
    try:
        existing = next((each for each in (folder, *folder.parents) if each.exists()), folder)
        with tempfile.TemporaryFile(dir=existing) as file:
            free = shutil.disk_usage(existing).free
            save = _time_a_save(file, 1 + _FILES_PER_STREAM * max(1, len(headers)))
    except OSError as error:
        text = f"Cannot write in {folder}: {error.strerror}."
        return Finding("disk", "fail", text, "Choose another folder with --out.")
    # float32 samples, and a float64 stamp for each
    per_second = _JOURNAL + sum(h.rate * (4 * len(h.labels) + 8) for h in headers.values())
    hours = free / per_second / 3600
    text = f"{free / 1e9:.1f} GB free in {existing}, enough for {hours:,.1f} h of recording."
    text += f" A save takes {1000 * save:.0f} ms."
    status: Status = "ok"
    fixes = []
    if save > _SLOWEST_SAVE:
        text += " That is slow: pulses may be refused as 'not recording'."
        fixes.append("Record on an internal SSD, in a folder that is not synced or on a network.")
        status = "warn"
    if hours < _ENOUGH_HOURS:
        fixes.append("Free some space, or choose another disk with --out.")
        status = "warn" if hours >= _LEAST_HOURS else "fail"
    return Finding("disk", status, text, " ".join(fixes))


def _time_a_save(file: IO[bytes], syncs: int) -> float:
    """How long a save takes, in s. A slow save is repeated, as the disk may have been asleep."""
    for _ in range(3):
        start = time.perf_counter()
        for _ in range(syncs):
            file.write(os.urandom(4096))
            file.flush()
            os.fsync(file.fileno())
        if (seconds := time.perf_counter() - start) <= _SLOWEST_SAVE or seconds > 2:
            break
    return seconds


def battery_check() -> Finding:
    battery = psutil.sensors_battery()
    if battery is None or battery.power_plugged is not False:
        return Finding("battery", "ok", "The computer is not running on a battery.")
    text = f"Running on the battery, at {battery.percent:.0f}%. Power saving can delay triggers."
    return Finding("battery", "warn", text, "Plug the computer in, if the amplifier allows it.")
