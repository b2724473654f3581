"""Every unit, trigger line and event code of a session, for one thread to drive."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress

from bcicore.errors import UserError
from bcicore.tms.units import Order, Permit, Sent, UnitState
from hardware.clock import Clock
from hardware.magstim import frames
from hardware.magstim.driver import Driver
from hardware.magstim.link import Link
from hardware.ports import Connection, OpenPort, open_port
from hardware.rig import Rig, port_key
from hardware.rig_tables import Codes, Trigger
from hardware.triggers import EventCodes, Outputs, Ttl, send_triggers

_SOON = 0.0005  # s
_CONNECTING, _CLOSING = 10.0, 1.0  # s at most
_LAPSE = 1.1  # s of silence after which an armed unit has disarmed itself
_COMMAND_LATENCY = 0.015  # s from a fire command to the discharge, at most


class Stimulators:
    """Only the constructor, `fire` and `close` wait.

    A unit that is not in `units`, but hangs on a trigger port that is opened, is held in standby
    if it answers. It takes no orders and is not reported.
    """

    def __init__(
        self, rig: Rig, units: list[str], clock: Clock, open_port: OpenPort = open_port
    ) -> None:
        self._rig, self._clock, self._open_port = rig, clock, open_port
        self._units = list(dict.fromkeys(units))
        self._lines = {name: rig.triggers[name] for name in rig.wiring(units).lines}
        self._connections: dict[str, Connection] = {}
        self._links: dict[str, Link] = {}
        self._outputs: dict[str, Outputs] = {}
        self._codes: EventCodes | None = None
        self._reported: dict[str, UnitState] = {}
        self._spent: set[int] = set()
        self._ticked = self._due = -math.inf
        try:
            self._connect()
        except BaseException:
            self.close()
            raise

    @property
    def next_due(self) -> float:
        """When `tick` next has work."""
        return max(self._due, self._ticked + _SOON)

    @property
    def code_problem(self) -> str:
        """Why the newest event code was not sent, if it was not."""
        return self._codes.problem if self._codes else ""

    def order(self, order: Order) -> None:
        if order.unit not in self._units:
            raise ValueError(f"{order.unit} is not among the units in use")
        link = self._links[order.unit]
        link.driver.order(order)
        if order.action == "disarm" and link.driver.state.status != "lost":
            link.exchange(self._clock.now())
        self._due = -math.inf

    def tick(self, now: float) -> list[UnitState]:
        """Do what is due. Returns the states that have changed; at first, all."""
        self._ticked = now
        if now < self._due:
            return []
        self._reopen(now)
        for link in self._links.values():
            if now >= link.next_due:
                link.exchange(now)
        if self._codes:
            self._codes.tick(now)
        self._due = min(
            [link.next_due for link in self._links.values()]
            + [each.retry_at for each in self._connections.values()]
            + [self._codes.next_due if self._codes else math.inf]
        )
        states = [self._links[unit].driver.state for unit in self._units if unit in self._links]
        changed = [state for state in states if state != self._reported.get(state.unit)]
        self._reported.update((state.unit, state) for state in changed)
        return changed

    def fire(self, permit: Permit) -> Sent:
        """Send a permit's triggers, and return when their lines are low again."""
        problem = self._objection(permit)
        self._spent.add(permit.serial)
        if problem:
            return Sent(permit.serial, (), problem)
        times: dict[int, float] = {}
        lines = [(self._lines[name], offset / 1000) for name, offset in permit.lines]
        try:
            if lines[0][0].kind == "command":
                self._command(next(iter(lines[0][0].fires)), permit, times.__setitem__)
            else:
                ttls = [(self._ttl(line), offset) for line, offset in lines]
                send_triggers(ttls, self._clock, times.__setitem__, self._await(permit))
        except TimeoutError as error:
            problem = f"A trigger was not sent: {error}."
        except OSError as error:
            problem = f"The trigger port {error}. Check its cable, then disarm and arm again."
        last = max(
            (time + _latency(lines[index][0]) for index, time in times.items()),
            default=self._clock.now(),
        )
        for link in self._links.values():
            link.driver.expect_pulse(last)
        self._due = -math.inf
        return Sent(permit.serial, tuple(times[index] for index in sorted(times)), problem)

    def code(self, value: int) -> None:
        if self._codes:
            self._codes.send(value, self._clock.now())
            self._due = -math.inf

    def close(self) -> None:
        with suppress(Exception):
            self._disarm_all()
        shared = [link.connection for link in self._links.values()]
        for outputs in self._outputs.values():
            with suppress(Exception):
                outputs.zero()
            if outputs.connection not in shared:
                outputs.connection.close()
        with suppress(Exception):
            self._release_all()
        for connection in self._connections.values():
            connection.close()
        self._connections, self._links, self._outputs = {}, {}, {}
        self._lines, self._codes, self._due = {}, None, math.inf

    def _connect(self) -> None:
        rig = self._rig
        ttls = [line for line in self._lines.values() if line.kind != "command"]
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
        # Opening a port can twitch its RTS, so units with a trigger on theirs come last.
        wired = {_key(line) for line in rig.triggers.values() if line.kind == "rts"}
        last = [unit for unit in units if port_key(rig.stimulators[unit].port) in wired]
        self._connect_units([unit for unit in units if unit not in last])
        self._connect_units(last)
        for table in tables:
            self._open_outputs(table)
        if rig.codes:
            width = max(rig.codes.width_ms, rig.codes.resets_after_ms or 0) / 1000
            self._codes = EventCodes(self._outputs[_key(rig.codes)], rig.codes.mask, width)

    def _connect_units(self, units: list[str]) -> None:
        for unit in units:
            table = self._rig.stimulators[unit]
            try:
                connection = self._open(table.port, frames.BAUD, f"the {unit} stimulator")
            except UserError:
                if unit in self._units:
                    raise
            else:
                driver = Driver(unit, table.model == "bistim", table.port)
                self._links[unit] = Link(driver, connection)
        drivers = [link.driver for link in self._links.values()]
        self._pump(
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
        if (key := port_key(address)) not in self._connections:
            connection = Connection(address, baud, self._open_port)
            try:
                connection.open()
            except OSError as error:
                raise UserError(_cannot_open(address, purpose, error)) from None
            self._connections[key] = connection
        return self._connections[key]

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

    def _reopen(self, now: float) -> None:
        for key, connection in self._connections.items():
            if now < connection.retry_at:
                continue
            outputs = self._outputs.get(key)
            statuses = {link.driver.state.status for link in self._links.values()}
            connection.fail(now)  # which sets the next try
            if outputs and statuses & {"charging", "ready"}:
                continue
            try:
                connection.open()
                if outputs:
                    outputs.zero()
            except OSError:
                connection.fail(now)

    def _objection(self, permit: Permit) -> str:
        if permit.serial in self._spent:
            return "This permit has been used already."
        if not permit.lines or any(name not in self._lines for name, _ in permit.lines):
            return "This permit names no trigger line that is in use."
        lines = [self._lines[name] for name, _ in permit.lines]
        if len(lines) > 1 and any(line.kind == "command" for line in lines):
            return "A fire command has too much jitter for a pair. Use trigger lines."
        if not max(permit.start, self._clock.now()) < permit.expires:
            return "A trigger was not sent: its moment had passed."
        for port in map(self._rig.port_of, lines):
            if not self._connections[port_key(port)].is_open:
                return f"The trigger port {port} is closed. Check its cable; disarm and arm again."
        return ""

    def _await(self, permit: Permit) -> float:
        self._clock.wait_until(permit.start)
        if (now := self._clock.now()) >= permit.expires:
            raise TimeoutError("its moment had passed")
        return now

    def _ttl(self, line: Trigger) -> Ttl:
        return Ttl(self._outputs[_key(line)], line.bits or 1, line.width_ms / 1000)

    def _command(self, unit: str, permit: Permit, stamp: Callable[[int, float], None]) -> None:
        link = self._links[unit]
        while link.driver.listening and (now := self._clock.now()) < permit.expires:
            link.exchange(now, talk=False)
            if link.driver.listening:
                self._clock.wait_until(now + _SOON)
        now = self._await(permit)
        try:
            link.connection.port.write(link.driver.fire(now))
        except OSError as error:
            link.fail(error, now)
            raise OSError(f"{link.connection.address} failed ({error})") from None
        stamp(0, now)

    def _pump(self, finished: Callable[[], bool], seconds: float) -> None:
        end = self._clock.now() + seconds
        while not finished() and (now := self._clock.now()) < end:
            for link in self._links.values():
                if now >= link.next_due:
                    link.exchange(now)
            if not finished():
                due = min(link.next_due for link in self._links.values())
                self._clock.wait_until(min(end, max(due, now + _SOON)))

    def _disarm_all(self) -> None:
        drivers = [link.driver for link in self._links.values()]
        serials = {driver: driver.disarm() for driver in drivers}
        self._pump(lambda: all(each.state.done == serials[each] for each in drivers), _CLOSING)
        states = [each.state for each in drivers if each.unit in self._units]
        if self._outputs and any(state.status not in ("standby", "fault") for state in states):
            self._clock.wait_until(self._clock.now() + _LAPSE)

    def _release_all(self) -> None:
        ports = list(_open_ports(self._links.values()))
        for connection in ports:
            with suppress(OSError):
                connection.port.write(frames.REMOTE_OFF)
        if ports:  # closing a port can discard what it has not yet sent
            self._clock.wait_until(self._clock.now() + 0.02)


def _open_ports(links: Iterable[Link]) -> Iterable[Connection]:
    return (link.connection for link in links if link.connection.is_open)


def _key(table: Trigger | Codes) -> str:
    return "" if table.kind == "command" else port_key(table.port or "")


def _latency(line: Trigger) -> float:
    """s from a trigger to the last discharge that it causes."""
    return _COMMAND_LATENCY if line.kind == "command" else max(line.fires.values()) / 1000


def _cannot_open(address: str, purpose: str, error: OSError) -> str:
    return (
        f"Cannot open {address} for {purpose}: {error}. Check that it is plugged in, that no "
        "other program has it open, and that the rig file names the right port."
    )
