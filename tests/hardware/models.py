"""A rig for each model in the table, and the judge of a session: the emulator's own log."""

import pytest

from bcicore.engine import messages as m
from bcicore.store.verify.rerun import verify
from paradigms.displays import Blank
from paradigms.runtime import At, Pulse, Stimulus, TmsSettings
from tests.support import emulator_log, lean_rig, records, run_fast

UNLOCK_CODE = "1234-12345678-ab"
BOX = {"test": {"kind": "box", "port": "COM9", "bit": 0, "fires": {"test": 0}}}
COMMAND = {"test": {"kind": "command", "fires": {"test": 0}}}


def unit(model, **keys):
    own = {"manual": {"port": ""}, "rapid": {"unlock_code": UNLOCK_CODE}}.get(model, {})
    return {"port": "COM1", "model": model} | own | keys


def tables(model, triggers=BOX, **keys):
    eeg = {"name": "eeg", "trigger_channel": "TMS"}
    return {"stimulators": {"test": unit(model, **keys)}, "triggers": triggers, "eeg": eeg}


def rig_of(folder, model, faults=(), triggers=BOX, keys=None, **more):
    """Its only proof of a pulse, but the unit's own reports, is the artefact in the EMG."""
    given = {"stimulators": {"test": unit(model, **keys or {})}, "triggers": triggers}
    return lean_rig(folder, ["right_FDI"], {"faults": list(faults)}, **given | more)


class OneUnit(TmsSettings):
    def units(self):
        return ["test"]


def single(intensity):
    return Stimulus(Pulse("test", intensity, "left", "right_FDI"))


def give(out, rig, intensities, operator=None, seconds=4.2):
    def script(session, settings):
        plan = [{"level": each} for each in intensities]
        for trial in session.block("only", plan, stimuli=[*map(single, intensities)]):
            trial.prepare(single(trial.plan["level"]))
            trial.phase("go", seconds, Blank(), pulse=At(seconds - 0.7))

    return run_fast((script, OneUnit), out, rig=rig, operator=operator)


def judge(folder, check_power=True):
    """Each discharge must follow a trigger of its own, as strong as meant. Gives their powers."""
    verify(folder)
    outcomes = records(folder, m.Outcome)
    meant = [
        (each.discharges[pulse.unit], pulse, each)
        for each in outcomes
        if each.discharges
        for pulse in each.stimulus.pulses
    ]
    given = emulator_log(folder, "discharge")
    for discharge in given:
        (own,) = [
            each
            for each in meant
            if discharge["time"] == pytest.approx(each[0], abs=0.012, rel=0)
            and discharge["unit"] == each[1].unit
        ]
        meant.remove(own)
        assert not check_power or discharge["power"] == own[1].intensity
    assert all(outcome.outcome != "fired" for _, _, outcome in meant)
    return [each["power"] for each in given]
