"""A recording in place of the virtual participant's EEG."""

import numpy as np

from bcicore.errors import UserError
from bcicore.readers.recordings import Recording
from bcicore.signal.streams import Array
from hardware.simulated.faults.timing import Timing, recorded
from hardware.simulated.participant.brain import Rhythms


class Player:
    """Repeats the samples unchanged. They do not react to the screen, or show TMS artefacts."""

    def __init__(self, recording: Recording) -> None:
        self.labels, self.rate, self.unscaled = recording.labels, recording.rate, recording.unscaled
        self.channels = len(self.labels)
        # EDF files are padded to whole records, and the padding would read as dead electrodes.
        alive = np.flatnonzero(recording.data.any(axis=1))
        if not len(alive):
            raise UserError("The recording holds nothing but zeros. Choose another one.")
        self._data, self._played = recording.data[: alive[-1] + 1], 0
        self.timing: Timing | None = None  # the file's own, if it has time stamps
        if recording.stamps is not None:
            kept = len(self._data)
            self.timing = recorded(recording.times[:kept], recording.stamps[:kept], self.rate)

    def render(self, rhythms: Rhythms, times: Array) -> Array:
        first, self._played = self._played, self._played + len(times)
        return self._data[np.arange(first, self._played) % len(self._data)]

    def under_coil(self, hemisphere: str) -> Array:
        return np.zeros(self.channels)
