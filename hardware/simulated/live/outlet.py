"""A simulated amplifier's samples, as a real LSL stream."""

from typing import Any

from hardware.lsl.header import SIMULATED_TAG
from hardware.simulated.devices.amplifier import Amplifier
from hardware.simulated.participant.leads import Leads


class Outlet:
    def __init__(self, role: str, amplifier: Amplifier, leads: Leads) -> None:
        self._role, self._amplifier, self._leads = role, amplifier, leads
        self._source_id: str | None = None
        self._outlet: Any = None
        self.push(0.0)

    def push(self, elapsed: float) -> None:
        """Send the samples that are due. A restart takes the stream off the network."""
        if (source_id := self._amplifier.source_id(elapsed)) != self._source_id:
            self.close()
            self._source_id = source_id
            self._outlet = self._open(source_id) if source_id else None
        if (pulled := self._amplifier.pull()) and self._outlet:
            self._outlet.push_chunk(pulled[0], pulled[1].tolist())

    def close(self) -> None:
        self._outlet = None  # pylsl closes an outlet when the last reference to it goes

    def _open(self, source_id: str) -> Any:
        import pylsl

        header = self._amplifier.header
        info = pylsl.StreamInfo(
            header.name, self._role.upper(), len(header.labels), header.rate, "float32", source_id
        )
        info.desc().append_child_value(SIMULATED_TAG, "true")
        channels = info.desc().append_child("channels")
        for column, label in enumerate(header.labels):
            kind, unit = "EEG" if column < self._leads.eeg.stop else "EMG", "microvolts"
            if label == header.trigger_channel:
                kind, unit = "TRIGGER", "none"
            elif label in header.unscaled:
                kind, unit = "MISC", "none"
            channel = channels.append_child("channel")
            for key, value in (("label", label), ("unit", unit), ("type", kind)):
                channel.append_child_value(key, value)
        return pylsl.StreamOutlet(info, max_buffered=30)
