"""A session's ports, opened and closed in an order that cannot give a pulse."""

from collections.abc import Callable
from contextlib import suppress

from bcicore.errors import UserError
from hardware.clock import Clock
from hardware.rig.file import Rig, port_key
from hardware.rig.tables import Codes, Trigger
from hardware.stimulators.magstim import frames
from hardware.stimulators.magstim.driver import Driver
from hardware.stimulators.magstim.driver_port import DriverPort
from hardware.triggers.lines import Outputs
from hardware.triggers.ports import Connection, OpenPort

SOON = 0.0005  # s
_CONNECTING, _CLOSING = 10.0, 1.0  # s at most
_SELF_DISARM = 1.1  # s of silence after which an armed unit has disarmed itself


class Cables:
    """The open ports. A unit that is wired to one but is not in `units` is kept in standby."""

    def __init__(
        self, rig: Rig, units: list[str], lines: list[Trigger], clock: Clock, open_port: OpenPort
    ) -> None:
        self._rig, self._units, self._clock, self._open_port = rig, units, clock, open_port
        self.connections: dict[str, Connection] = {}
        self.links: dict[str, DriverPort] = {}
        self._outputs: dict[str, Outputs] = {}
        try:
            self._connect([line for line in lines if line.kind != "command"])
        except BaseException:
            self.close()
            raise

    def outputs_of(self, table: Trigger | Codes) -> Outputs:
        return self._outputs[_key(table)]

    def reopen(self, now: float) -> None:
        """Try to reopen failed ports. A port with trigger lines waits until no unit is armed."""
        for key, connection in self.connections.items():
            if now < connection.retry_at:
                continue
            outputs = self._outputs.get(key)
            statuses = {link.driver.state.status for link in self.links.values()}
            if outputs and statuses & {"unsure", "charging", "ready"}:
                continue
            try:
                connection.open()
                if outputs:
                    outputs.zero()
            except OSError:
                connection.fail(now)

    def close(self) -> None:
        with suppress(Exception):
            self._disarm_all()
        shared = [link.connection for link in self.links.values()]
        for outputs in self._outputs.values():
            with suppress(Exception):
                outputs.zero()
            if outputs.connection not in shared:
                outputs.connection.close()
        with suppress(Exception):
            self._release_all()
        for connection in self.connections.values():
            connection.close()
        self.connections, self.links, self._outputs = {}, {}, {}

    def _connect(self, ttls: list[Trigger]) -> None:
        rig = self._rig
        tables: list[Trigger | Codes] = [*ttls, *filter(None, [rig.codes])]
        if rig.codes and rig.codes.resets_after_ms and _key(rig.codes) in map(_key, ttls):
            raise UserError(
                f"Event codes share {rig.codes.port} with a trigger, and that box is busy for "
                f"{rig.codes.resets_after_ms:g} ms after each byte, so a code could delay a pulse. "
                "Move [codes] to another port, or remove it."
            )
        opened = set(map(_key, tables))
        reached = [u for line in rig.triggers.values() if _key(line) in opened for u in line.fires]
        units = list(dict.fromkeys(self._units + reached))
        # Opening a port can pulse its RTS line, so units whose RTS is a trigger are opened last.
        wired = {_key(line) for line in rig.triggers.values() if line.kind == "rts"}
        last = [unit for unit in units if port_key(rig.stimulators[unit].port) in wired]
        self._connect_units([unit for unit in units if unit not in last])
        self._connect_units(last)
        for table in tables:
            self._open_outputs(table)

    def _connect_units(self, units: list[str]) -> None:
        for unit in units:
            table = self._rig.stimulators[unit]
            try:
                connection = self._open(table.port, frames.BAUD, f"the {unit} stimulator")
            except UserError:
                if unit in self._units:
                    raise
            else:
                driver = Driver(unit, table.model == "bistim", table.port, table.rearm_ms / 1000)
                self.links[unit] = DriverPort(driver, connection)
        drivers = [link.driver for link in self.links.values()]
        self._exchange_until(
            lambda: all(each.state.status != "lost" or each.state.problem for each in drivers),
            _CONNECTING,
        )
        for driver in drivers:
            state = driver.state
            if state.status in ("charging", "ready"):
                raise UserError(f"The {state.unit} stimulator will not disarm. Switch it off.")
            if state.unit in self._units and (state.status == "lost" or driver.wrong_model):
                raise UserError(state.problem)

    def _open(self, address: str, baud: int | None, purpose: str) -> Connection:
        if (key := port_key(address)) not in self.connections:
            connection = Connection(address, baud, self._open_port)
            try:
                connection.open()
            except OSError as error:
                raise UserError(_cannot_open(address, purpose, error)) from None
            self.connections[key] = connection
        return self.connections[key]

    def _open_outputs(self, table: Trigger | Codes) -> None:
        if _key(table) in self._outputs:
            return
        address, baud = table.port or "", None if table.kind == "parallel" else table.baud
        purpose = "event codes" if isinstance(table, Codes) else "triggers"
        connection = self._open(address, baud, purpose)
        outputs = Outputs(connection, table.kind == "rts", bool(table.resets_after_ms))
        self._outputs[_key(table)] = outputs
        try:
            outputs.zero()
        except OSError as error:
            raise UserError(_cannot_open(address, purpose, error)) from None

    def _exchange_until(self, finished: Callable[[], bool], seconds: float) -> None:
        end = self._clock.now() + seconds
        while not finished() and (now := self._clock.now()) < end:
            for link in self.links.values():
                if now >= link.next_due:
                    link.exchange(now)
            if not finished():
                due = min(link.next_due for link in self.links.values())
                self._clock.wait_until(min(end, max(due, now + SOON)))

    def _disarm_all(self) -> None:
        drivers = [link.driver for link in self.links.values()]
        serials = {driver: driver.disarm() for driver in drivers}
        self._exchange_until(
            lambda: all(each.state.done == serials[each] for each in drivers), _CLOSING
        )
        states = [each.state for each in drivers if each.unit in self._units]
        if self._outputs and any(state.status not in ("standby", "fault") for state in states):
            self._clock.wait_until(self._clock.now() + _SELF_DISARM)

    def _release_all(self) -> None:
        ports = [link.connection for link in self.links.values() if link.connection.is_open]
        for connection in ports:
            with suppress(OSError):
                connection.port.write(frames.REMOTE_OFF)
        if ports:  # closing a port can discard what it has not yet sent
            self._clock.wait_until(self._clock.now() + 0.02)


def _key(table: Trigger | Codes) -> str:
    return "" if table.kind == "command" else port_key(table.port or "")


def _cannot_open(address: str, purpose: str, error: OSError) -> str:
    return (
        f"Cannot open {address} for {purpose}: {error}. Check that it is plugged in, that no "
        "other program has it open, and that the rig file names the right port."
    )
