"""Carries each trial's rule through the interlock, and changes units only between pulses."""

import math

from bcicore.engine.attempt import PendingRule, SentPulse
from bcicore.engine.feedback import Shown
from bcicore.engine.messages import Outcome, Output, Prepare, Ready, Setup
from bcicore.engine.muscles import SWEEP, Muscles
from bcicore.tms.safety.arming import Arming
from bcicore.tms.safety.interlock import Health, Interlock, Refusal, Request
from bcicore.tms.safety.routing import discharges
from bcicore.tms.units import Sent, UnitState

_LATEST_SWEEP = 1.0  # s that the end of a sweep is waited for, beyond the streams' delays


class Pulses:
    """Appends what it has to say to `said`."""

    def __init__(
        self, setup: Setup, muscles: Muscles, said: list[Output], shot: type[SentPulse]
    ) -> None:
        eeg = setup.streams["eeg"]
        self.arming = Arming(setup.wiring)
        self.interlock = Interlock(self.arming, eeg.delay + eeg.chunk)
        self.watch: PendingRule | None = None
        self.shot: SentPulse | None = None
        self._muscles, self._said, self._new_shot = muscles, said, shot
        self._patience = SWEEP + _LATEST_SWEEP + max(s.delay for s in setup.streams.values())
        self._prepared: Prepare | None = None
        self._ready: Ready | None = None
        self._trial, self._trial_starting = 0, False

    @property
    def due(self) -> float:
        return self.watch.due if self.watch else math.inf

    def prepare(self, prepare: Prepare) -> None:
        self._prepared, self._ready = prepare, None

    def show(self, shown: Shown) -> None:
        phase = shown.phase
        if phase.trial != self._trial:
            self._trial, self._trial_starting = phase.trial, phase.rule is None
        if phase.rule:
            self.call_off()
            own = self._prepared and self._prepared.trial == phase.trial
            self.watch = PendingRule(shown, phase.rule, self._prepared if own else None)

    def call_off(self, reason: str = "called off") -> None:
        if self.watch:
            self._said.append(self.watch.unmet(reason))
            self.watch = None

    def ask(self, request: Request, health: Health) -> None:
        assert self.watch
        self._said.append(request)
        if request.stimulus is None:
            # With no stimulator, record when a pulse would have come.
            if request.trigger != "eeg" or not self.interlock.clean(request, health.now):
                outcome = Outcome(request.trial, "no stimulation", request.trigger, None, request)
                self._said.append(outcome)
                self.watch = None
            return
        answer = self.interlock.ask(request, request.stimulus, health)
        self._said.append(answer)
        if isinstance(answer, Refusal):
            self.watch.refused = (request, answer)
        else:
            self.watch, self.shot = None, self._new_shot(request, answer, self.arming.states)

    def sent(self, sent: Sent, now: float) -> list[float]:
        """Take the news that a permit was used. Gives the times of its discharges."""
        shot = self.shot
        if shot is None or shot.permit.serial != sent.serial:
            return []
        shot.sent = sent
        shot.discharges = discharges(self.arming.wiring, shot.permit.lines, sent.times)
        if sent.times:
            self.interlock.sent(sent.times[-1])
        if sent.problem and (sent.times or now <= shot.permit.expires):
            self._said += self.arming.withdraw(sent.problem, fault=True)
        return list(shot.discharges.values())

    def report(self, state: UnitState, now: float) -> None:
        if self.shot:
            self.shot.report(state)
        self._said += self.arming.report(state, now)

    def tick(self, health: Health) -> None:
        now = health.now
        if self.shot:
            self._conclude(self.shot, now)
        if self.watch and now >= self.watch.due:
            if request := self.watch.timed():
                self.ask(request, health)
            self.call_off("not reached")
        if self.shot:
            return
        # A trial's first phase may bring its rule at once. Another trial's power must wait.
        if (coming := self._prepared) and (not self.watch or self.watch.trial == coming.trial):
            self._said += self.arming.prepare(coming.stimulus, coming.timed)
        if self.watch:
            return
        self._muscles.forget_old()
        self._said += self.arming.keep(now, self._trial_starting)
        self._trial_starting = False
        if (ready := self._readiness(now)) != self._ready:
            self._ready = ready
            self._said.append(ready)

    def _conclude(self, shot: SentPulse, now: float) -> None:
        if shot.sent is None:
            return
        if not shot.discharges:
            self._said.append(shot.outcome(None))
        else:
            whole = now >= shot.time + SWEEP and self._muscles.reach(shot.time + SWEEP, whole=True)
            if not whole and now < shot.time + self._patience:
                return
            outcome = shot.outcome(self._muscles.sweep(shot.pulses))
            self._said.append(outcome)
            self._said += self.arming.conclude(shot.stimulus, list(outcome.confirmed), shot.time)
        self.shot = None

    def _readiness(self, now: float) -> Ready:
        if self.arming.envelope is None:
            return Ready("not armed")
        objection = self.interlock.charged(self.arming.envelope.units, now)
        return Ready(objection[1] if objection else "")
