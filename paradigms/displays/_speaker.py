"""The sound card. Its stream stays open, so that sounds start on time."""

import threading
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from bcicore.errors import UserError

_LATENCY = 0.1  # s of buffered sound, so that it does not break while a display is built


@dataclass
class _Queued:
    samples: np.ndarray
    due: float  # on time.perf_counter
    played: int = 0  # samples


class Speaker:
    def __init__(self) -> None:
        self.name = ""
        self.rate = 0.0
        self._wanted = ""
        self._stream: Any = None
        self._queue: list[_Queued] = []
        self._lock = threading.Lock()

    def open(self, device: str | None = None) -> None:
        """`device` is part of an output's name, "" for the system's, or None for the last used."""
        if device in (None, self._wanted) and self._stream is not None and self._stream.active:
            return
        self.close()
        try:
            import sounddevice
        except OSError as error:
            raise UserError(
                f"This paradigm plays sounds, but the sound library failed: {error}. "
                "On Debian or Ubuntu, run: sudo apt install libportaudio2"
            ) from None
        wanted = self._wanted if device is None else device
        try:
            output = _find(sounddevice, wanted)
            self.name, self.rate = output["name"], output["default_samplerate"]
            self._stream = sounddevice.OutputStream(
                device=output["index"],
                samplerate=self.rate,
                channels=min(2, output["max_output_channels"]),
                dtype="float32",
                latency=_LATENCY,
                callback=self._fill,
            )
            self._stream.start()
        except sounddevice.PortAudioError as error:
            raise UserError(
                f"This paradigm plays sounds, and no sound device works ({error}). Connect a "
                "speaker or headphones, choose them as the system's output, and start again."
            ) from None
        self._wanted = wanted

    def play(self, samples: np.ndarray, due: float) -> None:
        """Play `samples` at the time `due` (time.perf_counter), or as soon after as possible."""
        with self._lock:
            self._queue.append(_Queued(samples, due))

    def cancel(self) -> None:
        """Drop the sounds that have not started. The others finish, as a cut would click."""
        with self._lock:
            self._queue = [sound for sound in self._queue if sound.played]

    def close(self) -> None:
        if self._stream is not None:
            self._stream.close()
        self._stream, self._queue = None, []

    def _fill(self, out: np.ndarray, frames: int, times: Any, status: Any) -> None:
        ahead = times.outputBufferDacTime - times.currentTime
        if not 0 < ahead < 1:  # some drivers give no times
            ahead = self._stream.latency
        output_time = time.perf_counter() + ahead
        out.fill(0)
        with self._lock:
            for sound in self._queue:
                first = 0 if sound.played else max(0, round((sound.due - output_time) * self.rate))
                if first < frames:
                    piece = sound.samples[sound.played : sound.played + frames - first]
                    out[first : first + len(piece)] += piece[:, None]
                    sound.played += len(piece)
            self._queue = [each for each in self._queue if each.played < len(each.samples)]


def _find(sounddevice: Any, wanted: str) -> dict[str, Any]:
    if not wanted.strip():
        return sounddevice.query_devices(kind="output")
    outputs = [each for each in sounddevice.query_devices() if each["max_output_channels"]]
    for output in outputs:
        if wanted.strip().casefold() in output["name"].casefold():
            return output
    names = ", ".join(dict.fromkeys(output["name"] for output in outputs)) or "none"
    raise UserError(f"No sound device is called {wanted!r}. This computer has: {names}.")


SPEAKER = Speaker()
