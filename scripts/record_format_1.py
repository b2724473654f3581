"""How tests/fixtures/format-1-studies was recorded. It must be run with the code of commit 9fdf863.

    PYTHONPATH=<a checkout of 9fdf863> python record_format_1.py WORKING_FOLDER ZIP_FOLDER [STUDY]

The fixtures stand for what labs have stored, so never record them again with later code. A session
names its rig file by its whole path, so choose a working folder whose name says nothing.
"""

import multiprocessing
import os
import sys
import zipfile
from pathlib import Path

import tomli_w

from bcicore.engine import messages as m
from tests.support import Scripted, run_fast

BOX = {"kind": "box", "port": "COM4"}
EEG = {"name": "eeg", "labels": "F3 F4 T7 C3 Cz C4 T8 P3 P4".split()}
RIG = {"format_version": 1, "mains": 50, "min_interval": 2, "eeg": EEG}
HANDS = {
    "emg": {"name": "emg"},
    "muscles": {"left_FDI": "1", "right_FDI": "2"},
    "stimulators": {"test": {"port": "COM1"}, "conditioning": {"port": "COM2"}},
    "triggers": {
        "pair": BOX | {"bit": 0, "fires": {"conditioning": 0, "test": 10}},
        "test": BOX | {"bit": 1, "fires": {"test": 0}},
        "conditioning": BOX | {"bit": 2, "fires": {"conditioning": 0}},
    },
}
ONE_UNIT = {
    "stimulators": {"test": {"port": "COM1"}},
    "triggers": {"test": BOX | {"bit": 0, "fires": {"test": 0}}},
}
SHORT = {"rest": 2.2, "ready": 0.2, "imagery": 2, "pause": 0.7}
OPEN_BOXES = {"contralateral_box": [0, 100], "boxes": {"NoFB": [0, 100], "MID": [0, 100]}}


def rig(name, faults=(), eeg_rate=100, **tables):
    simulator = {"eeg_rate": eeg_rate, "emg_rate": 1000, "faults": list(faults)}
    path = Path(f"{name}.toml")
    path.write_text(tomli_w.dumps(RIG | {"simulator": simulator} | tables), encoding="utf-8")
    return path


def run(paradigm, rig_file, *replies, press=lambda record: (), who="P01", **settings):
    operator = Scripted(*replies, press=press)
    operator.delay = 0.1
    folder = run_fast(paradigm, Path(), who, rig=rig_file, operator=operator, **settings)
    assert not operator.replies, (operator.replies, operator.prompts)
    return folder


def menu(prompt, steps_down):
    return [(prompt, "menu"), *[("Menu", "down")] * steps_down, ("Menu", "start")]


def in_trial(serial, action):
    return lambda record: isinstance(record, m.TrialStart) and record.trial == serial and [action]


def feedback():
    """No stimulator: faults of the EEG, notes, a bad trial, a redone block, and yoking."""
    faults = [
        {"kind": "dropped_samples", "at": 9, "duration": 0.05},
        {"kind": "nan", "at": 14},
        {"kind": "late_samples", "at": 19},
        {"kind": "stream_stops", "at": 23, "duration": 3},
    ]
    replies = [*menu("Imagine", 1), ("Note", "Sitzt unruhig, 5 µV")]
    replies += [*menu("Imagine", 2), ("Signs", "Mild headache")]
    replies += [*menu("Imagine", 3), ("Which channel", "P4")]
    run("calibration", rig("faults", faults), *replies, press=in_trial(2, "bad"), trials=6, **SHORT)
    plain = SHORT | OPEN_BOXES | {"blocks": ["MID"], "trials": 1, "stimulation": False}
    redo = [("is over", "menu"), ("Menu", "up"), ("Menu", "up"), ("Menu", "start")]
    true = run("bivariate_ihi", rig("rig"), *redo, who="P02", **plain)
    answer = ("Which condition", "=the real one")
    run("bivariate_ihi", rig("rig"), answer, who="P03", yoked=true, questions=["guess"], **plain)


def pairs():
    """The coil check, a trigger channel with event codes, and pulses that go wrong."""
    wired = {
        "eeg": EEG | {"trigger_channel": "TRIG"},
        "codes": {"port": "COM4", "mask": 0xF0},
        "rehearse_coil_check": True,
    }
    settings = SHORT | OPEN_BOXES | {"blocks": ["NoFB"]}
    run("bivariate_ihi", rig("wired", eeg_rate=500, **HANDS, **wired), trials=2, **settings)
    faults = [
        {"kind": "coil_switch", "at": 0, "duration": 7},
        {"kind": "dropped_samples", "stream": "emg", "pulse": 2, "at": 0.02},
        {"kind": "self_disarm", "pulse": 2, "at": 3},
    ]
    run("bivariate_ihi", rig("faults", faults, **HANDS), who="P02", trials=5, **settings)


def timed_and_sham():
    tables = {
        "emg": {"name": "emg"},
        "muscles": {"right_FDS": "1"},
        "stimulators": {"test": {"port": "COM1"}, "sham": {"port": "COM3"}},
        "triggers": {
            "test": BOX | {"bit": 0, "fires": {"test": 0}},
            "sham": BOX | {"bit": 1, "fires": {"sham": 0}},
        },
    }
    settings = {"calibration_trials": 2, "fixation": [2.2, 2.2], "cue": 2.5, "pause": 0.2}
    settings |= {"trials": 6, "runs": 1, "levels": [10], "pairs": ["C3-P3"]}
    run("erd_tms", rig("sham", eeg_rate=160, **tables), **settings)
    settings = {"trials": 3, "blocks": ["finger"], "rest": 2.5, "ready": 0.1, "go": 2.5}
    settings |= {"baseline": [1, 2.5], "pulse": [1.5, 2.4], "laplacian": "large"}
    tables = ONE_UNIT | {"emg": {"name": "emg"}, "muscles": {"right_FDI": "1"}}
    late = {"kind": "late_samples", "stream": "emg", "pulse": 1, "at": 3.5, "duration": 2.5}
    run("shoulder_finger", rig("timed", [late], 160, **tables), who="P02", **settings)


def movement():
    settings = {"trials": 2, "practice": 1, "rest": 3, "ready": 0.5, "movement": 4}
    run("shoulder_finger_execution", rig("rig", eeg_rate=160), **settings)
    settings = {"trials": 1, "imagery_runs": 1, "conditions": ["LT"], "end": [5, 5.2], "cue": 0}
    run("lower_limb", rig("rig", eeg_rate=160), pause=0.1, **settings)
    settings = {"trials": 2, "training_blocks": 1, "practice": False, "between_blocks": 0}
    settings |= {"rest": 3.1, "ready": 0.1, "imagery": 2, "pause": 1, "muscles": []}
    run("bivariate_lateralisation", rig("rig", eeg_rate=160), **settings)
    leg = {"eeg": {"name": "eeg", "labels": "Cz FCz C1 C2 CPz".split()}, "emg": {"name": "emg"}}
    settings = {"trials": 1, "lead_in": 0.5, "task": 5, "pause": 0.2, "mvc": 1, "mvc_rest": 0.5}
    run("coherence", rig("leg", eeg_rate=160, muscles={"right_TA": "1"}, **leg), **settings)


def thresholds():
    """A search whose result is typed in, and a curve; then a session that uses them."""
    settings = {"method": "adaptive", "pulses": 5, "start": 45, "hemispheres": ["contralateral"]}
    file = rig("rig", **HANDS)
    run("tms_setup", file, steps=["mvc"], contraction=1, recovery=0.2, hemispheres=["ipsilateral"])
    typed = Scripted()
    typed.delay = 0.1
    typed.answer = lambda prompt, expected: (
        "no" if "type one in" in prompt.keys.values() else "52" if prompt.entry else expected
    )
    settings |= {"steps": ["rmt", "recruitment"], "recruitment_levels": [100, 120], "trials": 2}
    run_fast("tms_setup", Path(), rig=file, operator=typed, **settings)
    replies = [*menu("Imagine", 4), ("Which threshold", "down"), ("Which threshold", "start")]
    settings = SHORT | OPEN_BOXES | {"blocks": ["NoFB", "MID"], "trials": 1}
    run("bivariate_ihi", file, *replies, ("maximum output", "58"), **settings)


def unfinished():
    """Both stop with work done that resuming must not repeat. Resume them with rig.toml."""
    file = rig("rig", **HANDS)
    settings = {"steps": ["mvc", "hotspot", "rmt", "si1mv"], "method": "adaptive", "pulses": 5}
    settings |= {"hemispheres": ["contralateral"], "contraction": 1, "recovery": 0.2}
    stop = Scripted()
    stop.delay = 0.1
    stop.react = lambda r: (
        ["abort"] * (isinstance(r, m.TrialStart) and "SI1mV" in r.block and r.number == 3)
    )
    run_fast("tms_setup", Path(), rig=file, operator=stop, **settings)
    settings = SHORT | OPEN_BOXES | {"blocks": ["NoFB", "MID"], "trials": 2}
    settings |= {"test_intensity": 60, "conditioning_intensity": 55, "questions": ["vividness"]}
    run("bivariate_ihi", file, ("vivid", "4"), who="P02", press=in_trial(4, "abort"), **settings)


def killed():
    """The process dies in the third of four trials. Resume it with rig.toml."""
    child = multiprocessing.get_context("spawn").Process(target=run_and_die)
    child.start()
    child.join()


def run_and_die():
    def die(record):
        if isinstance(record, m.Outcome) and record.trial == 3:
            os._exit(1)

    settings = SHORT | OPEN_BOXES | {"blocks": ["NoFB", "MID"], "trials": 2}
    settings |= {"test_intensity": 60, "questions": ["vividness"]}
    run("bivariate_ihi", rig("rig", **HANDS), ("vivid", "4"), press=die, **settings)


def main(working, zips, chosen):
    assert "rules" not in m.Part.__struct_fields__, "run this with the code of commit 9fdf863"
    zips.mkdir(parents=True, exist_ok=True)
    for study in (feedback, pairs, timed_and_sham, movement, thresholds, unfinished, killed):
        if chosen and study.__name__ not in chosen:
            continue
        (working / study.__name__).mkdir(parents=True)
        os.chdir(working / study.__name__)
        study()
        with zipfile.ZipFile(zips / f"{study.__name__}.zip", "w", zipfile.ZIP_LZMA) as archive:
            for path in sorted(Path().rglob("*.*")):
                if not path.name.startswith((".", "simulator-", "truth.")):
                    archive.write(path)


if __name__ == "__main__":
    main(*(Path(argument).resolve() for argument in sys.argv[1:3]), sys.argv[3:])
