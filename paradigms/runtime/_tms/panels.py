"""Units that are set by hand. The experimenter sets each panel, and declares what it shows."""

from collections.abc import Iterable
from contextlib import suppress

from bcicore.engine import messages as m
from bcicore.errors import UserError
from bcicore.tms.stimulus import ArmingLimits, Stimulus
from bcicore.tms.units import Declared
from paradigms._loop.channel import Channel
from paradigms.runtime._context import Context
from paradigms.runtime._stage.keys import Aborted
from paradigms.runtime._stage.prompts import Prompts
from paradigms.runtime._stage.timeline import Timeline

_MENU_OR_SKIP = {"menu": "menu", "skip": "skip the block"}


class Panels:
    """With no such unit, it asks nothing."""

    def __init__(
        self, context: Context, channel: Channel, timeline: Timeline, prompts: Prompts
    ) -> None:
        self._channel, self._timeline = channel, timeline
        self._prompts = prompts
        self._armed: ArmingLimits | None = None
        self._in_use = [unit for unit, own in context.wiring.units.items() if own.declared]
        self._wired = context.rig.hand_set_units(list(context.wiring.units))
        self._declared: dict[str, int] = {}
        self._ports = m.TriggerPorts(is_open=not self._wired)
        channel.subscribe(self._hear)

    @property
    def ports_closed(self) -> bool:
        """Whether a trigger port waits for `open_ports`."""
        return not self._ports.is_open

    def open_ports(self) -> str | None:
        """Open them once the units are in standby. Gives the key, if that was another one."""
        text = f"{self._ports.problem}\n\n{self._ask_for_standby('opens')}".strip()
        action = self._prompts.key(text, {"yes": "it is in standby"} | _MENU_OR_SKIP, "yes")
        if action != "yes":
            return action
        self._timeline.confirm(m.InStandby())
        self._timeline.confirm(m.Sync())  # the loop's answer comes before this
        return None

    def before_closing(self) -> None:
        """Call it however the run ends. Escape, or a loop that has stopped, cuts it short."""
        if not (self._wired and self._ports.is_open):
            return
        with suppress(Aborted, UserError):
            self._channel.send(m.Disarm("The run is over."))
            with suppress(Aborted):  # the key that ended the run may yet come back from the loop
                self._timeline.confirm(m.Sync())
            self._prompts.key(self._ask_for_standby("closes"), {"yes": "it is in standby"}, "yes")
            self._timeline.confirm(m.InStandby())

    def before_arming(self, limits: ArmingLimits) -> bool:
        """Have each unit set to its first intensity. False if the experimenter gave up."""
        return all(self._ask(u, own.start) for u, own in limits.units.items() if u in self._in_use)

    def before_pulse(self, stimuli: Iterable[Stimulus]) -> None:
        """While armed, have each unit set whose intensity must change. Giving up disarms."""
        wanted = {pulse.unit: pulse.intensity for each in stimuli for pulse in each.pulses}
        for unit, intensity in wanted.items():
            changes = unit in self._in_use and self._declared.get(unit) != intensity
            own = self._armed.units.get(unit) if self._armed else None
            allowed = own and own.lowest <= intensity <= own.highest  # else the interlock refuses
            if changes and allowed and not self._ask(unit, intensity):
                self._timeline.confirm(m.Key("pause"))

    def _ask(self, unit: str, intensity: int) -> bool:
        question = (
            f"On the {unit} unit, set {intensity}%.\n"
            "Then type the number that its panel shows.\nAn empty answer pauses."
        )
        mistake = ""
        while typed := self._prompts.text(mistake + question, str(intensity)):
            if typed.removesuffix("%").strip() != str(intensity):
                mistake = f"You typed {typed[:20]}, which is not {intensity}.\n\n"
                continue
            text = f"Is the {unit} unit in single-pulse mode, and charged to {intensity}%?"
            keys = {"yes": "yes", "no": "no", "pause": "pause"}
            if (answer := self._prompts.key(text, keys, "yes")) == "pause":
                break
            if answer == "yes":
                self._timeline.confirm(Declared(unit, intensity))
                return True
            mistake = "One trigger must give one pulse: no train, burst or pair.\n\n"
        return False

    def _ask_for_standby(self, verb: str) -> str:
        return (
            f"Put the {' and the '.join(self._wired)} unit in standby at its panel. erdloop cannot "
            f"disarm it, and it could fire as the trigger port {verb}."
        )

    def _hear(self, record: m.Record) -> None:
        match record:
            case m.TriggerPorts():
                self._ports = record
            case Declared(unit, intensity):
                self._declared[unit] = intensity
            case m.Armed(envelope):
                self._armed = envelope
                if envelope is None:  # as in the engine
                    self._declared.clear()
