"""Finds the stimulators' trigger out in an amplifier's trigger channel.

The channel may also carry event codes. A trigger out is a brief pulse, while a code stays on.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bcicore.signal.streams import Array
from bcicore.tms.emg.discharges import LARGEST_LAG, match

_EARLIEST = 0.002  # s; an edge earlier than this before the trigger may be an event code
_LONGEST_BLIP = 0.003  # s; a trigger out is no longer than this
_BLIP_RATE = 250  # Hz; at a lower rate, an event code can also last just one sample
_MOST_CHANGES = 100  # in a sweep; a channel that changes more often is analogue
_UNCHANGED = -1  # what some amplifiers send between the changes of their trigger port


class Edges(NamedTuple):
    """What a trigger channel shows of a stimulus."""

    found: dict[int, float] = {}  # discharge number -> the sample of its edge
    proof: bool = False  # the edges come from the trigger out, and at the right time
    doubtful: bool = False  # the edges may come from an event code


def in_trigger_channel(
    channel: Array, rate: float, expected: Sequence[float], mask: int | None
) -> Edges:
    """Find the discharges in a (samples,) trigger channel.

    `expected` has the sample number at which each is due. `mask` selects the bits that the
    stimulators drive, if the rig file gives them.
    """
    if not (finite := np.isfinite(channel)).any():
        return Edges()
    channel = np.where(finite, channel, np.median(channel[finite])).astype(float)
    held: list[int] = []
    if mask is not None:
        edges = [start for start, _ in _bit_runs(channel, mask, expected[0])]
        earliest = LARGEST_LAG * rate
    elif _is_digital(channel):
        longest = max(1, _LONGEST_BLIP * rate) if rate >= _BLIP_RATE else 0
        runs = _bit_runs(channel, -1, expected[0])
        edges = [start for start, end in runs if end - start <= longest]
        held, earliest = [start for start, _ in runs], _EARLIEST * rate
    else:  # one sample more, as an analogue input's filter spreads the edge
        edges, earliest = analogue_edges(channel), _EARLIEST * rate + 1
    timely = [
        at for at in edges if expected[0] - earliest <= at <= expected[-1] + LARGEST_LAG * rate
    ]
    found = match(sorted(set(timely)), rate, expected)
    if found and all(
        -earliest <= at - expected[n] <= LARGEST_LAG * rate for n, at in found.items()
    ):
        return Edges(found, proof=True)
    if found := match(sorted(set(edges)), rate, expected):
        # On a channel that can carry codes, an edge before the pulse is probably a short code.
        return Edges(found, doubtful=bool(held) and min(found.values()) < expected[0])
    return Edges(match(sorted(set(held)), rate, expected), doubtful=True)


def _is_digital(channel: Array) -> bool:
    whole = (channel == channel.round()).all()
    return bool(whole and np.count_nonzero(np.diff(channel)) <= _MOST_CHANGES)


def _bit_runs(channel: Array, mask: int, pulse: float) -> list[tuple[int, int]]:
    """The first sample and the end of each stretch in which a bit of `mask` is not at rest."""
    levels = channel.clip(-(2**32), 2**32).round().astype(np.int64)
    if np.median(levels) == _UNCHANGED == levels.min():
        newest = np.maximum.accumulate(np.where(levels < 0, 0, np.arange(len(levels))))
        levels = levels[newest].clip(0)
    runs = []
    changing = int(np.bitwise_or.reduce(levels ^ levels[0])) & mask
    for bit in (1 << place for place in range(32) if changing >> place & 1):
        high = levels & bit > 0
        away = high != (high[: max(1, int(pulse))].mean() > 0.5)  # a line may rest high
        changes = np.flatnonzero(np.diff(away, prepend=False, append=False)).tolist()
        runs += [
            (start, end) for start, end in zip(changes[::2], changes[1::2], strict=True) if start
        ]
    return runs


def analogue_edges(channel: Array) -> list[int]:
    """The samples at which a channel passes half way from its resting level to its peak."""
    away = np.abs(np.nan_to_num(channel - np.median(channel), posinf=0, neginf=0))
    if not away.max() > 15 * np.median(away):
        return []
    high = away > away.max() / 2
    return (1 + np.flatnonzero(high[1:] & ~high[:-1])).tolist()
