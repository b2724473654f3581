"""Journal lines for the console to read."""

from bcicore.engine import messages as m
from bcicore.signal.online import Site, Tracking
from bcicore.tms.emg.mep import Mep
from bcicore.tms.emg.sweep import Sweep
from bcicore.tms.safety.interlock import Request
from bcicore.tms.stimulus import Allowance, ArmingLimits, Pulse, Stimulus
from hardware.lsl.muscle_columns import muscle_columns
from hardware.rig.file import Rig, load_rig
from hardware.simulated.simulator import Simulator

TEST = Pulse("test", 62, "left", "right_FDI")
ALONE = Stimulus(TEST)
PAIRED = Stimulus(TEST, Pulse("conditioning", 58, "right", "left_FDI"))
SHAM = Stimulus(Pulse("sham", 72, "left", "right_FDI"), sham=True)
TRACK = m.Track(Tracking(tuple(Site(c, {c: 1, "Cz": -1}, (8, 13)) for c in ("C3", "C4"))))


def simulator(faults=(), **rig):
    changed = load_rig("sim").model_dump() | {"simulator": {"faults": list(faults)}} | rig
    return Simulator(Rig.model_validate(changed), 1, 1)


def part(lab, units=("test", "conditioning")):
    """`lab` has a rig and inlets."""
    headers = {role: inlet.header for role, inlet in lab.inlets.items()}
    setup = m.Setup(headers, 50, muscle_columns(lab.rig, headers), lab.rig.wiring(list(units)))
    return m.Part(1, 0.0, "2026-01-01T00:00:00", setup, lab.rig.model_dump(mode="json"))


def envelope(*stimuli):
    pulses = [pulse for stimulus in stimuli for pulse in stimulus.pulses]
    units = {p.unit: Allowance(p.hemisphere, p.muscle, *[p.intensity] * 3) for p in pulses}
    return ArmingLimits(units, 0, 40)


def fired(trial, stimulus=ALONE, size=1000.0, trigger="eeg", background=4.0, time=1.0, **changes):
    fields = {
        "request": Request(trial, trigger, stimulus, time),
        "sent": time,
        "discharges": {pulse.unit: time for pulse in stimulus.pulses},
        "confirmed": {pulse.unit: "artefact" for pulse in stimulus.pulses},
        "sweep": Sweep(meps={"right_FDI": Mep(size, 22.5, background, 10.0)}),
    }
    return m.Outcome(trial, m.FIRED, trigger, stimulus, **fields | changes)
