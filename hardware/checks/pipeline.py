"""Runs a session's own clock and pipeline on each stream, to see what a session would get."""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bcicore.signal.online import OnlinePower, PowerWindow, Site, Tracking
from bcicore.signal.quality import channel_fault
from bcicore.signal.streams import Array, StreamHeader
from bcicore.signal.timing.clock import SampleClock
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
_SETTLING = 3.0  # s that the sample clock needs to learn a stream's timing; they are not judged
_USABLE_WARN, _USABLE_FAIL = 0.9, 0.5  # shares of the windows
_TRIGGERS_WARN = 0.5
_LOWEST_RATE = 50.0  # Hz
_ALPHA = (8.0, 13.0)


class PipelineResult(NamedTuple):
    clock: SampleClock
    faults: list[str | None]  # of each window
    triggers: int  # clean windows that were known to be complete early enough to trigger a pulse


def pipeline_checks(rig: Rig, inlets: Mapping[str, Source], clock: Clock) -> Iterator[Finding]:
    """Read each stream for SECONDS. Those samples are not available to the caller afterwards."""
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
            # Very frequent losses look like jitter, but they show as a rate that is too low.
            findings += filter(None, [wrong_rate(f"{role} samples", header, received.stamps)])
            if role == "eeg" and all(each.status != "fail" for each in findings):
                findings.append(_triggering(rig, header, result))
            yield from findings


def _run_pipeline(header: StreamHeader, received: Received, mains: int) -> PipelineResult:
    """Give the samples to the live pipeline, in the same chunks as they arrived in."""
    site = Site("the signal", {_typical_channel(header, received.data): 1.0}, _ALPHA)
    pipeline = OnlinePower(Tracking((site,)), header, mains)
    clock, freshness = pipeline.clock, LATEST + header.delay + header.chunk
    windows, triggers = [], 0
    newest: PowerWindow | None = None  # as in a session, only the newest window may trigger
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
    # A loss is noticed only later, so the first windows that contain it looked clean.
    losses = [loss for loss in clock.losses if loss not in clock.stalls]
    faults = [
        "gap"
        if any(loss.first < each.samples < loss.last + header.rate for loss in losses)
        else each.fault
        for each in windows
    ]
    return PipelineResult(clock, faults, triggers)


def _typical_channel(header: StreamHeader, data: Array) -> str:
    """The working channel of median amplitude. Another check reports the faulty electrodes."""
    skipped = {header.reference, header.trigger_channel, *header.unscaled}
    signals = dict(zip(header.labels, data.T, strict=True))
    labels = [each for each in signals if each not in skipped] or [*signals]
    working = [each for each in labels if not channel_fault(signals[each][None], [each], None)]
    by_size = sorted(working, key=lambda each: float(signals[each].std())) or labels
    return by_size[len(by_size) // 2]


def _windows(role: str, result: PipelineResult) -> Finding:
    name, clock = f"{role} windows", result.clock
    # EMG may be flat or have bursts. Only missing samples make an MEP unusable.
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
        else "Check the electrodes, and have the participant relax."
    )
    if usable >= _USABLE_FAIL:
        return Finding(name, "warn", text, fix)
    text += f" That is too few for {'feedback' if role == 'eeg' else 'MEPs'}."
    return Finding(name, "fail", text, fix)


def _triggering(rig: Rig, header: StreamHeader, result: PipelineResult) -> Finding:
    """Whether the EEG could trigger pulses. A rig with no stimulator gets no warning."""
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
