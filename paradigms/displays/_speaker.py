"""The sound card. Its stream stays open, so that a sound starts when it is meant to."""

import threading
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from bcicore.errors import UserError

_LATENCY = 0.1  # s of sound held ready, to ride out the building of a display


@dataclass
class _Voice:
    samples: np.ndarray
    due: float  # on time.perf_counter
    played: int = 0


class Speaker:
    def __init__(self) -> None:
        self.name = ""
        self.rate = 0.0
        self._wanted = ""
        self._stream: Any = None
        self._voices: list[_Voice] = []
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
                f"This paradigm plays sounds, and cannot: {error}. "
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
        """Sound `samples` at `due` on time.perf_counter, or as soon after it as can be."""
        with self._lock:
            self._voices.append(_Voice(samples, due))

    def cancel(self) -> None:
        """Drop what has not begun. What has begun rings out, as cutting it would click."""
        with self._lock:
            self._voices = [voice for voice in self._voices if voice.played]

    def close(self) -> None:
        if self._stream is not None:
            self._stream.close()
        self._stream, self._voices = None, []

    def _fill(self, out: np.ndarray, frames: int, times: Any, status: Any) -> None:
        ahead = times.outputBufferDacTime - times.currentTime
        if not 0 < ahead < 1:  # some drivers give no times
            ahead = self._stream.latency
        heard = time.perf_counter() + ahead
        out.fill(0)
        with self._lock:
            for voice in self._voices:
                first = 0 if voice.played else max(0, round((voice.due - heard) * self.rate))
                if first < frames:
                    piece = voice.samples[voice.played : voice.played + frames - first]
                    out[first : first + len(piece)] += piece[:, None]
                    voice.played += len(piece)
            self._voices = [each for each in self._voices if each.played < len(each.samples)]


def _find(sounddevice: Any, wanted: str) -> dict[str, Any]:
    if not wanted.strip():
        return sounddevice.query_devices(kind="output")
    outputs = [each for each in sounddevice.query_devices() if each["max_output_channels"]]
    for output in outputs:
        if wanted.strip().casefold() in output["name"].casefold():
            return output
    names = ", ".join(dict.fromkeys(output["name"] for output in outputs)) or "none"
    raise UserError(f"No sound device is called {wanted!r}. Name one of this computer's: {names}.")


SPEAKER = Speaker()
