"""The driver of a unit that is set by hand, and has no cable but its trigger."""

import math

from msgspec.structs import replace

from bcicore.tms.units import Order, UnitState


class ManualDriver:
    """It knows nothing of the unit. "standby" and "ready" only say whether triggers may be sent.

    It never reports "charging", so it never proves a pulse. See `Driver` for the methods.
    """

    baud, farewell, unfit, listening, next_due = 0, b"", "", False, math.inf

    def __init__(self, unit: str) -> None:
        self.unit = unit
        self.state = UnitState(unit, "standby", declared=True)

    def order(self, order: Order) -> None:
        status = {"arm": "ready", "disarm": "standby"}.get(order.action, self.state.status)
        self.state = replace(self.state, status=status, done=order.serial)

    def disarm(self) -> int:
        self.order(Order(self.unit, self.state.done + 1, "disarm"))
        return self.state.done

    def receive(self, data: bytes, now: float) -> None:
        pass

    def send(self, now: float) -> bytes:
        return b""

    def fire(self, now: float) -> bytes:
        raise OSError("a unit that is set by hand takes no command")

    def keep_clear(self, moment: float, now: float) -> None:
        pass

    def expect_pulse(self, moment: float, reached: bool) -> None:
        pass

    def lose(self, problem: str, now: float) -> None:
        pass
