"""Events from trigger channels, which hold either whole codes or the voltage of a TTL line."""

import numpy as np

from bcicore.readers.recordings.recording import Channel, Event, Stored
from bcicore.signal.streams import Array
from bcicore.signal.voltage import microvolts_in

_COMPOSITE = ("STI 014", "STI101")  # these hold the sum of a file's other trigger channels
_TRANSIT = 0.0005  # s that the bits of one code may take to arrive; always at least a sample
_LONGEST_PULSE = 0.25  # s; a code that lasts longer is being held
_HIGH_BYTE = 0xFF00
_ROUNDING = 0.1  # how far a stored code may be from a whole number


def trigger_events(
    stored: Stored, channels: list[Channel], times: Array
) -> tuple[list[Event], list[str]]:
    """The events on all trigger channels, and notes on what was corrected."""
    annotated = {label for _, label in stored.events}
    found: dict[str, list[tuple[int, str]]] = {}
    notes: list[str] = []
    for column, channel in enumerate(channels):
        if channel.kind != "trigger" or (channel.one_event and channel.label in annotated):
            continue
        if marks := _marks(stored.data[:, column], stored.rate, channel, notes):
            found[channel.label] = marks
    # Code 1 on one channel is not the same event as code 1 on another.
    coded = [name for name, marks in found.items() if marks[0][1] != name]
    prefixed = {name for name in coded if len(coded) > 1 and name not in _COMPOSITE}
    return [
        (float(times[at]), f"{name}/{label}" if name in prefixed else label)
        for name, marks in found.items()
        for at, label in marks
    ], notes


def _marks(values: Array, rate: float, channel: Channel, notes: list[str]) -> list[tuple[int, str]]:
    """Each event's sample and label."""
    values = np.nan_to_num(values.astype(float), posinf=0, neginf=0).clip(-(2**53), 2**53)
    in_volts = (microvolts_in(channel.unit) or 0) >= 1000
    whole = np.abs(values - values.round()).max() < _ROUNDING
    if not whole or (in_volts and len(np.unique(values.round())) <= 2):
        return [(at, channel.label) for at in _edges(values)]
    codes = values.round().astype(np.int64)
    if codes.min() >= -(2**15) and codes.max() < 0:
        codes &= 0xFFFF  # the highest of 16 bits is stuck, and reads as a sign
    starts = np.flatnonzero(np.diff(codes, prepend=codes[0] - 1))
    if np.count_nonzero(codes[starts]) > max(100, len(values) / 5):
        notes.append(f"{channel.label} changes too often to hold codes, and was passed over.")
        return []
    codes, lengths = codes[starts], np.diff(starts, append=len(values))
    if stuck := _stuck_bits(codes, lengths / rate):
        codes &= ~stuck
        notes.append(f"Bits worth {stuck} never change in {channel.label}, and were left out.")
    passing = _in_transit(codes, lengths <= max(1, _TRANSIT * rate))
    if passing.any():
        notes.append(
            f"{passing.sum()} codes in {channel.label} lasted only while the bits of another "
            "were changing, and were left out."
        )
    # A code begins when its first bit arrives, which is where the code before it ends.
    codes, starts = codes[~passing], (starts + lengths)[~passing][:-1]
    return [
        (int(at), channel.label if channel.one_event else str(code))
        for at, code in zip(starts, codes[1:], strict=True)
        if code
    ]


def _stuck_bits(codes: Array, seconds: Array) -> int:
    """The bits that are set throughout, as those of an unconnected input are.

    They count if the channel rests at them between short pulses, or if they are a whole high byte.
    Otherwise, a channel that holds 1 and 3 in turn would lose its lowest bit.
    """
    if len(codes) < 2 or codes.min() < 0:
        return 0
    always = int(np.bitwise_and.reduce(codes))
    resting = codes == always
    pulsed = resting.any() and np.median(seconds[~resting]) <= _LONGEST_PULSE
    if pulsed and seconds[resting].sum() > seconds[~resting].sum():
        return always
    return always & ~0xFF if always & _HIGH_BYTE == _HIGH_BYTE else 0


def _in_transit(codes: Array, brief: Array) -> Array:
    """Which codes are only a mix of the bits of the lasting codes before and after them."""
    places = np.arange(len(codes))
    before = codes[np.maximum.accumulate(np.where(brief, 0, places))]
    after = codes[np.minimum.accumulate(np.where(brief, places[-1], places)[::-1])[::-1]]
    mixed = (codes & ~(before | after) == 0) & (before & after & ~codes == 0)
    return brief & mixed & (codes != before) & (codes != after)


def _edges(volts: Array) -> list[int]:
    """Where a line leaves its resting level by half of its swing, in either direction."""
    away = np.abs(volts - np.median(volts))
    high, low = away > away.max() / 2, away < away.max() / 4
    if not high.any() or np.median(away) > away.max() / 20:
        return []  # noise on an open input
    # The line must come back near its rest before it counts again, as an edge may ring.
    clear = np.flatnonzero(high | low)
    return clear[1:][high[clear[1:]] & low[clear[:-1]]].tolist()
