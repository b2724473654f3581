"""A driver joined to its port."""

import math

from hardware.stimulators.drivers import Driver
from hardware.triggers.ports import Connection


class DriverPort:
    def __init__(self, driver: Driver, connection: Connection) -> None:
        self.driver, self.connection = driver, connection

    @property
    def next_due(self) -> float:
        if self.connection.is_open:
            return self.driver.next_due
        return math.inf if self.driver.state.status == "lost" else -math.inf

    def exchange(self, now: float, talk: bool = True) -> None:
        """Read what has arrived and, if `talk` is true, send what is due. It never waits."""
        try:
            self.driver.receive(self.connection.port.read(), now)
            if talk and (request := self.driver.send(now)):
                self.connection.port.write(request)
        except OSError as error:
            self.fail(error, now)

    def fail(self, error: OSError, now: float) -> None:
        if self.connection.is_open:
            self.connection.fail(now)
        self.driver.lose(
            f"The {self.driver.unit} stimulator's port {self.connection.address} failed "
            f"({error}). Plug its cable or USB adapter back in.",
            now,
        )
