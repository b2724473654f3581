"""What the experimenter has changed during the session: coils, and channels that are left out."""

from collections.abc import Mapping
from typing import Any

from bcicore.engine.messages import Answer
from paradigms._loop.channel import Channel

_CHANGE, _COIL, _BAD = "change", "coil of ", "bad channels"  # these names are stored


class Changes:
    """`earlier` are the answers of the session's earlier runs, whose changes still hold."""

    def __init__(self, channel: Channel, earlier: Mapping[tuple[str, int], Any]) -> None:
        self._channel, self._count = channel, sum(name == _CHANGE for name, _ in earlier)
        self._values: dict[str, Any] = {}
        for turn in range(self._count):
            self._values |= earlier[_CHANGE, turn]

    @property
    def coils(self) -> dict[str, str]:
        """The new coil of each unit that has one."""
        changed = self._values.items()
        return {k.removeprefix(_COIL): coil for k, coil in changed if k.startswith(_COIL) and coil}

    @property
    def bad_channels(self) -> list[str]:
        return self._values.get(_BAD, [])

    def change_coil(self, unit: str, coil: str) -> None:
        self._set(_COIL + unit, coil)

    def drop_channel(self, label: str) -> None:
        self._set(_BAD, [*self.bad_channels, label])

    def _set(self, name: str, value: Any) -> None:
        self._values[name] = value
        self._channel.send(Answer(_CHANGE, self._count, {name: value}))
        self._count += 1
