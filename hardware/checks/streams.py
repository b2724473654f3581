"""The quick checks, which listen to the streams for two seconds before every session."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np

from bcicore.errors import UserError
from bcicore.signal.streams import Array, StreamHeader
from hardware.checks.finding import Finding, Status
from hardware.checks.signals import signal_checks
from hardware.clock import Clock
from hardware.rig import Rig
from hardware.roles import muscle_columns

_SECONDS, _POLL = 2.0, 0.01
_RATE_WARN, _RATE_FAIL = 0.01, 0.05
_OWN_CLOCK = (-0.1, 1.0)  # s: ages on arrival that a stamp on the LSL clock can have
_SLACK = 0.05  # s that the interlock allows beyond delay and chunk


class Source(Protocol):
    header: StreamHeader

    def pull(self, timeout: float = 0.0, at_least: int = 1) -> tuple[Array, Array] | None: ...

    def flush(self) -> None: ...


class Heard(NamedTuple):
    data: Array  # (samples, channels) µV
    stamps: Array
    arrivals: Array  # (samples,) when each was pulled


def quick_checks(rig: Rig, inlets: Mapping[str, Source], clock: Clock) -> list[Finding]:
    """Uses up the samples that it looks at."""
    findings: list[Finding] = []
    muscles = {}
    try:
        if rig.streams.keys() <= inlets.keys():  # or the missing stream is the one fault
            muscles = muscle_columns(rig, {role: inlet.header for role, inlet in inlets.items()})
    except UserError as error:
        findings.append(Finding.failure("muscles", error))
    for role, heard in listen(inlets, clock, _SECONDS).items():
        header = inlets[role].header
        if heard is None or len(heard.stamps) < max(20, header.rate / 4):
            text = f"{header.name!r} sent next to nothing in {_SECONDS:g} s."
            fix = "Start the acquisition in the amplifier's program, and check its cable."
            findings.append(Finding(f"{role} rate", "fail", text, fix))
            continue
        findings += [_rate(role, header, heard), _clock(role, header, heard)]
        columns = [column for where, column in muscles.values() if where == role]
        findings += signal_checks(rig, role, header, heard.data, columns)
    return findings


def stream_check(rig: Rig, role: str, header: StreamHeader) -> Finding:
    name = f"{role} stream"
    text = f"{header.name!r} on {header.host}: {len(header.labels)} channels at {header.rate:g} Hz."
    if header.simulated and (real := rig.real_units()):
        text += f" It is simulated, so it may not drive a real stimulator ({', '.join(real)})."
        return Finding(name, "fail", text, "Name the amplifier's stream, or rehearse with sim.")
    return Finding(name, "ok", text + " It is simulated." * header.simulated)


def listen(inlets: Mapping[str, Source], clock: Clock, seconds: float) -> dict[str, Heard | None]:
    parts: dict[str, list[tuple[Array, Array, Array]]] = {role: [] for role in inlets}
    for inlet in inlets.values():
        inlet.flush()
    end = clock.now() + seconds
    while clock.now() < end:
        clock.wait_until(clock.now() + _POLL)
        for role, inlet in inlets.items():
            if pulled := inlet.pull():
                parts[role].append((*pulled, np.full(len(pulled[1]), clock.now())))
    return {
        role: Heard(*map(np.concatenate, zip(*chunks, strict=True))) if chunks else None
        for role, chunks in parts.items()
    }


def _rate(role: str, header: StreamHeader, heard: Heard) -> Finding:
    # Over a long lag, the median is moved neither by a chunk's jitter nor by a short gap.
    lag = len(heard.stamps) // 4
    span = float(np.median(heard.stamps[lag:] - heard.stamps[:-lag]))
    rate = lag / span if span > 0 else np.inf
    error = abs(rate / header.rate - 1)
    text = f"{rate:.1f} Hz by its time stamps, {header.rate:g} Hz declared."
    missing = float(np.diff(heard.stamps).max()) - 1 / header.rate
    if error > _RATE_WARN:
        status: Status = "fail" if error > _RATE_FAIL else "warn"
        fix = "Set the same rate in the amplifier and its LSL program, and look for lost samples."
        return Finding(f"{role} rate", status, text, fix)
    if missing > header.chunk:
        text += f" {1000 * missing:.0f} ms of samples went missing."
        fix = "Use a cable rather than Wi-Fi, and close other programs on both computers."
        return Finding(f"{role} rate", "warn", text, fix)
    return Finding(f"{role} rate", "ok", text)


def _clock(role: str, header: StreamHeader, heard: Heard) -> Finding:
    name, ages = f"{role} clock", heard.arrivals - heard.stamps
    least = float(ages.min()) - header.delay
    if not _OWN_CLOCK[0] <= least <= _OWN_CLOCK[1]:
        text = f"Its stamps lie {abs(least):,.1f} s in the {'past' if least > 0 else 'future'}."
        fix = "Have its program stamp samples with LSL's local_clock(), not the date or a file's."
        return Finding(name, "fail", text, fix)
    usual, allowed = float(np.median(ages)), header.delay + header.chunk + _SLACK
    text = f"Samples arrive {1000 * usual:.0f} ms after they were measured."
    if usual > allowed:
        text += f" EEG older than {1000 * allowed:.0f} ms triggers no pulse." * (role == "eeg")
        fix = f"Shorten the chunks in its program, or give the true chunk_ms under [{role}]."
        return Finding(name, "warn", text, fix)
    return Finding(name, "ok", text)
