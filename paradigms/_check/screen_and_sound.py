"""Checks of what the participant sees and hears."""

from collections.abc import Iterator, Mapping
from contextlib import closing

import numpy as np

from bcicore.errors import UserError
from bcicore.signal.timing.timeline import timeline
from hardware.checks import Finding
from hardware.checks.timing import screen_delay
from hardware.rig.tables import Screen
from hardware.source import Source
from paradigms.displays import Live, Message, check_sound
from paradigms.runtime._stage.window import ParticipantWindow, has_display

_FRAMES = 120
_FLASHES, _HALF_FLASH = 12, 0.25  # s; a small patch flashes twice a second


def screen_checks(screen: Screen, inlets: Mapping[str, Source]) -> Iterator[Finding]:
    """The screen's delay is measured too, if one of `inlets` has a photodiode."""
    if not has_display():
        fix = "Run from a desktop. Without one, only --fast sessions run."
        yield Finding("screen", "warn", "There is no display.", fix)
        return
    sensors = [inlet for inlet in inlets.values() if inlet.header.photodiode_channel]
    try:
        window = ParticipantWindow(screen.model_copy(update={"photodiode": bool(sensors)}))
    except UserError as error:
        yield Finding.failure("screen", error)
        return
    with closing(window):
        display = window.prepare(Message("Checking the screen"))
        stamps = [window.flip(display, Live()) for _ in range(_FRAMES)]
        yield refresh_rate(np.diff(stamps), window.frame if window.synced else None)
        for inlet in sensors:
            yield _flash(window, inlet, screen.delay_ms)


def refresh_rate(intervals: np.ndarray, frame: float | None) -> Finding:
    """`frame` is the screen's period in s, or None if flips do not wait for it."""
    if frame is None:
        text = "Flips do not wait for the screen, so onsets are uncertain by a frame or more."
        fix = "Turn on vertical sync in the graphics driver, and use full screen."
        return Finding("screen", "warn", text, fix)
    late = int((intervals > 1.5 * frame).sum())
    text = f"{1 / frame:.1f} Hz; {late} of {len(intervals)} frames came late."
    if late > 0.02 * len(intervals):
        return Finding("screen", "warn", text, "Close other programs, and use full screen.")
    return Finding("screen", "ok", text)


def _flash(window: ParticipantWindow, inlet: Source, recorded_ms: float | None) -> Finding:
    display = window.prepare(Message("Measuring the screen's delay"))
    inlet.flush()
    onsets = []
    for lit in [False, True] * _FLASHES + [False] * 2:
        onsets.append(window.flip(display, Live(), lit))
        while window.flip(display, Live(), lit) < onsets[-1] + _HALF_FLASH:
            pass
    header = inlet.header
    data, stamps = inlet.pull() or (np.zeros((0, len(header.labels))), np.zeros(0))
    light = data[:, header.labels.index(header.photodiode_channel or "")]
    return screen_delay(onsets[1:-2:2], light, timeline(stamps, header.rate).times, recorded_ms)


def sound_check() -> Finding:
    """A missing sound device gives only a warning, because most paradigms are silent."""
    try:
        return Finding("sound", "ok", f"Sounds go to {check_sound()!r}.")
    except UserError as error:
        text = "No sound device works, so only silent paradigms can run."
        return Finding("sound", "warn", text, Finding.failure("sound", error).fix)
