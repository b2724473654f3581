"""The driver of a Magstim. Its methods are described in `hardware.stimulators.drivers.Driver`."""

import math
from collections import deque
from collections.abc import Callable

from bcicore.tms.units import Order, UnitState
from hardware.stimulators.magstim import frames
from hardware.stimulators.magstim.frames import Reply
from hardware.stimulators.magstim.procedures import Procedures, Steps

# Polls fall on multiples of these periods, so that all units share their wake-ups.
_POLL, _POLL_CHARGING, _POLL_TEMPERATURE = 0.4, 0.2, 4.0  # s; 1 s of silence disarms a unit
_TIMEOUT = 0.3  # s for each of two tries
_TURNAROUND = 0.004  # s from a request's last byte to the reply's first
_AFTER_PULSE = (0.01, 0.1)  # s from a discharge to the polls that can confirm it
# With a USB adapter's 16 ms timer, a request and its reply take the line for this long.
_EXCHANGE = 0.04  # s
_MOST_DELAY = 0.2  # s by which a poll may be delayed, so that even a second try is within 1 s
_MOST_RECEIVED = 256  # bytes

_NEVER_TWICE = (frames.FIRE, frames.ARM)
_RESOLUTIONS = (frames.LOW_RESOLUTION, frames.HIGH_RESOLUTION)
_OPTIONAL = (frames.TEMPERATURE, frames.MODE, frames.VERSION, *_RESOLUTIONS)
_TREATED_AS_NO_REPLY = {
    (frames.PARAMETERS, frames.BAD_DATA),
    (frames.PARAMETERS, frames.CONFLICT),
    (frames.RAPID_PARAMETERS, frames.BAD_DATA),
    (frames.RAPID_PARAMETERS, frames.CONFLICT),
    (frames.DISARM, frames.BAD_DATA),
}
_UNANSWERED = Reply(frames.BAD_DATA)


class MagstimDriver:
    """Sends the requests of a model's procedures, and waits for their replies."""

    baud, farewell = frames.BAUD, frames.REMOTE_OFF

    def __init__(self, unit: str, port: str, new_procedures: Callable[[], Procedures]) -> None:
        self.unit, self._port, self._new_procedures = unit, port, new_procedures
        self._procedures = new_procedures()
        self._orders: deque[Order] = deque()
        self._newest = 0  # serial number
        self._job: Steps | None = self._procedures.connect()
        self._reply: Reply | None = None  # for the job's next step
        self._again = b""  # an unanswered request, to try once more
        self._asked, self._received = b"", b""
        self._asked_at, self._misses = 0.0, 0
        self._for_job = False
        self._listen_at = self._resume_at = self._poll_at = self._temperature_at = -math.inf
        self._poll_by = -math.inf
        self._extra_polls: list[float] = []

    @property
    def state(self) -> UnitState:
        return self._procedures.state

    @property
    def unfit(self) -> str:
        return self._procedures.unfit

    @property
    def listening(self) -> bool:
        """A request is under way, so nothing else can be sent."""
        return bool(self._asked)

    @property
    def next_due(self) -> float:
        if self._asked:
            return self._listen_at
        if self._job:
            return self._resume_at
        return -math.inf if self._orders else min([self._poll_at, *self._extra_polls])

    def order(self, order: Order) -> None:
        self._newest = order.serial
        if self.state.status == "lost":  # fail now, so that the unit does not arm on reconnecting
            self._report_lost(self.state.problem)
            return
        if order.action == "disarm":
            self._start(None)
            self._orders.clear()
        self._orders.append(order)

    def disarm(self) -> int:
        """Disarm the unit when shutting down. Returns the order's serial number."""
        self.order(Order(self.unit, self._newest + 1, "disarm"))
        return self._newest

    def receive(self, data: bytes, now: float) -> None:
        if not self._asked:
            return
        self._received = (self._received + data)[-_MOST_RECEIVED:]
        reply = frames.find_reply(self._asked, self._received)
        if reply and (self._asked, reply.status) not in _TREATED_AS_NO_REPLY:
            self._misses = 0
            self._answered(reply)
        elif reply or now >= self._asked_at + _TIMEOUT:
            self._missed(now)
        elif now >= self._listen_at:
            pause = max(_TURNAROUND, (now - self._asked_at) / 2)
            self._listen_at = min(now + pause, self._asked_at + _TIMEOUT)

    def send(self, now: float) -> bytes:
        """The next request, if one is due."""
        while not self._asked and now >= self.next_due:
            if self._job is None:
                self._start(self._next_job(now))
            assert self._job
            self._procedures.now = now
            step = self._again or self._step(self._job)
            if isinstance(step, bytes):
                self._again = b""
                return self._ask(step, now, for_job=True)
            if step is None:
                self._job = None
                charging = self.state.status in ("charging", "unsure")
                self._poll_at = _next_multiple(now, _POLL_CHARGING if charging else _POLL)
                self._poll_by = self._poll_at + _MOST_DELAY
            else:
                self._resume_at = now + step
        return b""

    def fire(self, now: float) -> bytes:
        """The fire command. Do not call this while `listening` is true."""
        return self._ask(frames.FIRE, now, for_job=False)

    def keep_clear(self, moment: float, now: float) -> None:
        """Delay a routine poll that would still be under way if a pulse came at `moment`."""
        requests = 2 if now >= self._temperature_at else 1
        in_the_way = self._poll_at <= now and moment < now + requests * _EXCHANGE
        if in_the_way and self.state.status == "ready":
            self._poll_at = min(max(moment, now) + _TURNAROUND, self._poll_by)

    def expect_pulse(self, moment: float, reached: bool) -> None:
        """Poll soon after a pulse at `moment`. `reached` is true if this unit got a trigger."""
        if reached and self.state.status == "ready":
            self._procedures.charge.expect("pulse", moment)
        self._extra_polls = [moment + delay for delay in _AFTER_PULSE]

    def lose(self, problem: str, now: float) -> None:
        """Fail every order, and keep trying to connect. Each try begins by disarming."""
        self._asked, self._misses = b"", 0
        self._orders.clear()
        self._procedures = self._new_procedures()
        self._report_lost(problem)
        self._start(self._procedures.connect())
        self._resume_at = _next_multiple(now, _POLL)

    def _report_lost(self, problem: str) -> None:
        self._procedures.state = UnitState(self.unit, "lost", self._newest, problem=problem)

    def _start(self, job: Steps | None) -> None:
        self._job, self._reply, self._again = job, None, b""
        self._for_job, self._resume_at = False, -math.inf

    def _next_job(self, now: float) -> Steps:
        if self._orders:
            return self._procedures.carry_out(self._orders.popleft())
        urgent = bool(self._extra_polls)
        self._extra_polls = [moment for moment in self._extra_polls if moment > now]
        temperature = now >= self._temperature_at and not urgent
        if temperature:
            self._temperature_at = _next_multiple(now, _POLL_TEMPERATURE)
        return self._procedures.poll(temperature)

    def _step(self, job: Steps) -> bytes | float | None:
        reply, self._reply = self._reply, None
        try:
            return next(job) if reply is None else job.send(reply)
        except StopIteration:
            return None

    def _ask(self, request: bytes, now: float, for_job: bool) -> bytes:
        self._asked, self._received, self._asked_at, self._for_job = request, b"", now, for_job
        on_the_wire = (len(request) + frames.reply_length(request)) * frames.BYTE_SECONDS
        self._listen_at = now + on_the_wire + _TURNAROUND
        return request

    def _answered(self, reply: Reply) -> None:
        self._asked = b""
        if self._for_job:
            self._reply = reply

    def _missed(self, now: float) -> None:
        request = self._asked
        if request in _OPTIONAL and (self._received or request not in _RESOLUTIONS):
            self._answered(_UNANSWERED)
            return
        self._misses += 1
        if self._misses > 1:
            self.lose(self._diagnosis(), now)
        elif request in _NEVER_TWICE or not self._for_job:
            self._answered(_UNANSWERED)
        else:
            self._asked, self._again = b"", request

    def _diagnosis(self) -> str:
        name = f"The {self.unit} stimulator on {self._port}"
        if self._asked in self._received:
            return (
                f"{name} does not answer: the port only echoes what is sent. Check that this is "
                "the right port, and that the cable does not join its send and receive pins."
            )
        symptom = "does not answer"
        if self._received:
            symptom = f"gives a broken reply ({self._received[:12].hex(' ')})"
        return (
            f"{name} {symptom}. Check that it is switched on, that its serial cable is in, and "
            "that the rig file names the right port and model, with a Rapid²'s unlock code."
        )


def _next_multiple(now: float, period: float) -> float:
    return (math.floor(now / period + 0.05) + 1) * period
