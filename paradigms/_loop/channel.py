"""How the parts of the runtime send messages to the loop, and hear what it has journalled."""

from collections import deque
from collections.abc import Callable

from bcicore.engine import messages as m
from bcicore.errors import UserError
from bcicore.store.journal import as_recorded
from paradigms._loop.asides import ToConsole
from paradigms._loop.link import LoopLink


class Channel:
    def __init__(self, link: LoopLink) -> None:
        self.now, self.console, self._link = link.now, link.console, link
        self._listeners: list[Callable[[m.Record], None]] = []
        self._waiting: deque[m.Record] = deque()  # so that a listener's error loses no record
        self._receiving = False

    def send(self, message: m.Input) -> None:
        self._link.send(as_recorded(message))

    def show(self, message: ToConsole) -> None:
        """For the console only. It is not journalled."""
        self._link.show(message)

    def subscribe(self, listener: Callable[[m.Record], None]) -> None:
        """Each record goes to every listener, in the order in which they subscribed."""
        self._listeners.append(listener)

    def receive(self, until: float) -> None:
        """Hand out the new records. Virtual time moves on, to `until` at most."""
        if self._receiving:
            raise UserError(
                "The function given as on_value may not wait, ask or start a phase. Let it keep "
                "the value, and act on that after the phase."
            )
        self._receiving = True
        try:
            self._waiting += self._link.receive(until)
            while self._waiting:
                if isinstance(record := self._waiting.popleft(), m.Ended):
                    raise UserError(f"{record.reason} Run the paradigm again with --resume.")
                for listener in self._listeners:
                    listener(record)
        finally:
            self._receiving = False
