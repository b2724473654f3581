"""Runs a session's own clock and pipeline on each stream, to see what a session would get."""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bcicore.signal.clock import SampleClock
from bcicore.signal.online import OnlinePower, PowerWindow, Site, Tracking
from bcicore.signal.quality import channel_fault
from bcicore.signal.streams import Array, StreamHeader
from bcicore.tms.safety.interlock import LATEST
from hardware.checks.finding import Finding
from hardware.checks.streams import (
    STEADY_STREAM_FIX,
    Received,
    enough,
    listen,
    too_uneven,
    wrong_rate,
)
from hardware.clock import Clock
from hardware.rig.file import Rig
from hardware.source import Source

SECONDS = 15.0
_SETTLING = 3.0  # s in which the clock gets to know a stream; a session's first trial comes later
_USABLE_WARN, _USABLE_FAIL = 0.9, 0.5  # shares of the windows
_TRIGGERS_WARN = 0.5
_LOWEST_RATE = 50.0  # Hz
_ALPHA = (8.0, 13.0)


class PipelineResult(NamedTuple):
    clock: SampleClock
    faults: list[str | None]  # of each window
    triggers: int  # windows that were clean, and known to be whole while still fresh


def pipeline_checks(rig: Rig, inlets: Mapping[str, Source], clock: Clock) -> Iterator[Finding]:
    """Uses up the samples that it looks at."""
    for role, received in listen(inlets, clock, SECONDS).items():
        header, name = inlets[role].header, f"{role} windows"
        if header.rate < _LOWEST_RATE:
            text = f"{header.rate:g} samples a second are too few for any window."
            yield Finding(name, "fail", text, "Raise the rate in the amplifier's program.")
        elif received is None or not enough(received, header, SECONDS / 2):
            text = f"{header.name!r} sent under half of its samples in {SECONDS:g} s."
            yield Finding(name, "fail", text, STEADY_STREAM_FIX)
        else:
            result = _run_pipeline(header, received, rig.mains)
            findings = [_windows(role, result)]
            # Losses so frequent that they pass for jitter still leave too few samples.
            findings += filter(None, [wrong_rate(f"{role} samples", header, received.stamps)])
            if role == "eeg" and all(each.status != "fail" for each in findings):
                findings.append(_triggering(rig, header, result))
            yield from findings


def _run_pipeline(header: StreamHeader, received: Received, mains: int) -> PipelineResult:
    """The samples are given in the chunks in which they came."""
    site = Site("the signal", {_typical_channel(header, received.data): 1.0}, _ALPHA)
    pipeline = OnlinePower(Tracking((site,)), header, mains)
    clock, freshness = pipeline.clock, LATEST + header.delay + header.chunk
    windows, triggers = [], 0
    newest: PowerWindow | None = (
        None  # as in a session, a window may trigger until the next one comes
    )
    starts = np.flatnonzero(np.diff(received.arrivals, prepend=-np.inf))
    for start, end in pairwise([*starts, len(received.stamps)]):
        for window in pipeline.push(received.data[start:end], received.stamps[start:end]):
            if window.samples > _SETTLING * header.rate:
                windows.append(window)
                newest = None if window.fault else window
        if newest and clock.whole >= newest.samples:
            fresh = received.arrivals[start] <= newest.end + freshness
            lost = any(loss.found > newest.samples for loss in clock.losses[-1:])
            triggers += bool(fresh and clock.can_trigger and not lost)
            newest = None
    # A loss is noticed only later, so the first windows across it had passed for clean.
    losses = [loss for loss in clock.losses if loss not in clock.stalls]
    faults = [
        "gap"
        if any(loss.first < each.samples < loss.last + header.rate for loss in losses)
        else each.fault
        for each in windows
    ]
    return PipelineResult(clock, faults, triggers)


def _typical_channel(header: StreamHeader, data: Array) -> str:
    """A sound one, if there is any. Single electrodes are judged on a line of their own."""
    skipped = {header.reference, header.trigger_channel, *header.unscaled}
    signals = dict(zip(header.labels, data.T, strict=True))
    labels = [each for each in signals if each not in skipped] or [*signals]
    sound = [each for each in labels if not channel_fault(signals[each][None], [each], None)]
    by_size = sorted(sound, key=lambda each: float(signals[each].std())) or labels
    return by_size[len(by_size) // 2]


def _windows(role: str, result: PipelineResult) -> Finding:
    name, clock = f"{role} windows", result.clock
    # A muscle may be still or burst as it likes. Only missing samples cost it an MEP.
    faults = [each for each in result.faults if each and (role == "eeg" or each == "gap")]
    usable = 1 - len(faults) / len(result.faults)
    text = (
        f"{usable:.0%} of {len(result.faults)} are usable. The stamps jitter by "
        f"{1000 * clock.jitter:.1f} ms; a loss of {1000 * clock.tolerance:.1f} ms would show."
    )
    if usable >= _USABLE_WARN:
        return Finding(name, "ok", text)
    commonest = Counter(faults).most_common(1)[0][0]
    text += " Samples are being lost." if commonest == "gap" else f" Most others are {commonest}."
    fix = (
        STEADY_STREAM_FIX
        if commonest == "gap"
        else "Mend the electrodes, and have the participant relax."
    )
    if usable >= _USABLE_FAIL:
        return Finding(name, "warn", text, fix)
    text += f" That is too few for {'feedback' if role == 'eeg' else 'MEPs'}."
    return Finding(name, "fail", text, fix)


def _triggering(rig: Rig, header: StreamHeader, result: PipelineResult) -> Finding:
    """Only a rig with a stimulator is warned."""
    name, share = "eeg triggering", result.triggers / len(result.faults)
    text = f"{share:.0%} of the windows could trigger a pulse."
    if share >= _TRIGGERS_WARN:
        return Finding(name, "ok", text)
    if not result.clock.can_trigger:
        text, fix = too_uneven(result.clock), STEADY_STREAM_FIX
    else:
        allowed = 1000 * (LATEST + header.delay + header.chunk)
        text += f" The stream is fit for feedback, but a pulse needs them within {allowed:.0f} ms."
        fix = f"{STEADY_STREAM_FIX} Give the true chunk_ms and delay_ms under [eeg]."
    return Finding(name, "warn", text, fix) if rig.stimulators else Finding(name, "ok", text)
