"""When simulated faults are active, and what a stream's faults do to its samples."""

import math

import numpy as np

from bcicore.signal.streams import Array
from bcicore.tms.stimulus import opposite
from hardware.simulated.faults.table import Fault
from hardware.simulated.faults.timing import INSTANT
from hardware.simulated.participant.meps import split

_LOSSES = ("stream_stops", "stream_restarts", "dropped_samples")


class Episode:
    """When a fault is active, in s from the start. `start` is infinite until its pulse comes."""

    def __init__(self, fault: Fault) -> None:
        self.fault, self.kind = fault, fault.kind
        self.start = math.inf if fault.pulse else fault.at

    @property
    def end(self) -> float:
        return self.start + self.fault.lasts

    def holds(self, time: float) -> bool:
        return self.start <= time + INSTANT < self.end


class StreamFault:
    """One fault in one stream. `columns` are the channels that it touches."""

    def __init__(
        self, episode: Episode, columns: list[int], labels: tuple[str, ...], rate: float, mains: int
    ) -> None:
        self.episode, self._columns, self._mains = episode, columns, mains
        lag = round(episode.fault.amount * rate) if episode.kind == "emg_lag" else 0
        self._history = np.zeros((lag, len(columns)), np.float32)
        self._mirror = [_other_hand(labels, column) for column in columns]

    def apply(self, data: Array, times: Array, stamps: Array, kept: Array) -> None:
        """Change (samples, channels) `data`, `stamps` and the mask `kept`, in place."""
        episode, columns, size = self.episode, self._columns, self.episode.fault.amount
        rows = np.flatnonzero((times > episode.start + INSTANT) & (times <= episode.end + INSTANT))
        if episode.kind == "emg_lag":
            joined = np.concatenate([self._history, data[:, columns]])
            self._history = joined[len(data) :]
            data[rows[:, None], columns] = joined[rows]
        elif episode.kind in _LOSSES:
            kept[rows] = False
        elif episode.kind == "clock_offset":
            stamps[rows] += size
        elif len(rows):
            since = (times[rows] - episode.start)[:, None]
            data[rows[:, None], columns] = self._spoilt(data[rows], since, size)

    def _spoilt(self, data: Array, since: Array, size: float) -> Array | float:
        clean = data[:, self._columns]
        # Unequal between neighbours, or a Laplacian would cancel it.
        uneven = np.cos(2.4 * np.arange(len(self._columns)) ** 2)
        match self.episode.kind:
            case "nan":
                return math.nan
            case "infinite":
                return math.inf
            case "flat" | "saturated":
                return size
            case "offset":
                return clean + size
            case "wrong_scale":
                return clean * size
            case "hum":
                return clean + size * (1 + uneven) / 2 * np.sin(2 * np.pi * self._mains * since)
            case "movement":
                sway = sum(np.sin(2 * np.pi * hz * since) / hz for hz in (2, 3.1, 5.3, 9, 12.2))
                return clean + size * uneven * sway
            case "swapped_hands":
                return data[:, self._mirror]
        return clean


def _other_hand(labels: tuple[str, ...], column: int) -> int:
    side = split(labels[column])[0]
    mirrored = labels[column].replace(side, opposite(side), 1)
    return labels.index(mirrored) if mirrored in labels else column
