"""What an LSL inlet and a simulated amplifier have in common."""

from typing import Protocol

from bcicore.signal.streams import Array, StreamHeader


class Source(Protocol):
    header: StreamHeader

    def pull(self, timeout: float = 0.0, at_least: int = 1) -> tuple[Array, Array] | None:
        """(samples, channels) µV and (samples,) stamps in s, or None if nothing has arrived."""

    def flush(self) -> None:
        """Discard the samples that are waiting."""
