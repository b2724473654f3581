"""What has changed since a block began is shown and decided before the next arming."""

import pytest

from bcicore.engine import messages as m
from bcicore.errors import UserError
from bcicore.store.verify.rerun import verify
from paradigms._launch.execute import execute
from paradigms._launch.loader import load_paradigm
from paradigms._launch.options import Options
from paradigms._launch.unfinished import sole_resume
from paradigms.runtime import Stimulus, Threshold
from paradigms.runtime._record.names import with_present_names
from tests.paradigms.runtime.dosing import dosed, give, measure, powers, run, single, stop_after
from tests.support import BRIEF, Scripted, lean_rig, records, run_fast, table

pytestmark = pytest.mark.slow

UNIT = {"port": "COM1", "coil": "D70"}
LINE = {"kind": "box", "port": "COM9", "bit": 0, "fires": {"test": 0}}
RIG = {"stimulators": {"test": UNIT}, "triggers": {"test": LINE}}


def begun(out, script=None, **options):
    """Two of four pulses, at 120% of 50."""
    measure(out, 50, **options)
    return run(script or dosed(120, 4), out, stop_after(2), **options)


def from_menu(place, opening):
    return [(opening, "menu"), *[("Menu", "down")] * place, ("Menu", "start")]


def typing(value, opening):
    which = [("Which", "down"), ("Which", "start"), ("maximum output", str(value))]
    return [*from_menu(4, opening), *which]


def pause_after(pulses):
    return lambda r: isinstance(r, m.Outcome) and r.trial == pulses and ["pause"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"stimulators": {"test": UNIT | {"coil": "cone"}}}, "coil was D70, and is now cone"),
        ({"stimulators": {"test": UNIT | {"model": "bistim"}}}, "model was 200, and is now bistim"),
        ({"triggers": {"test": LINE | {"bit": 3}}}, "bit 0.* and is now .*bit 3"),
    ],
)
def test_a_changed_rig_is_decided_however_often_it_is_turned_down(change, words, tmp_path):
    folder = begun(tmp_path, rig=lean_rig(tmp_path, **RIG))
    rig = lean_rig(tmp_path, **RIG | change)
    for _ in range(2):
        with pytest.raises(UserError, match=words):
            run(dosed(120, 4), tmp_path, resume=True, rig=rig)
    person = Scripted(("rig has changed", "yes"), ("another coil", "yes"))
    run(dosed(120, 4), tmp_path, person, resume=True, rig=rig)
    unit = {"model": "200"} | (RIG | change)["stimulators"]["test"]
    coils = [row["basis"].partition("; coil ")[2] for row in table(folder, "pulses")]
    assert coils == ["200 D70"] * 2 + [f"{unit['model']} {unit['coil']}"] * 2
    assert powers(folder) == [60] * 4 and verify(folder).parts == 4


def test_swapped_muscles_are_decided(tmp_path):
    """The simulator ignores a rig's channel labels, so the journal is given those of a real one."""
    journal = begun(tmp_path) / "journal.jsonl"
    straight = b'{"left_FDI":"left_FDI","right_FDI":"right_FDI"}'
    swapped = b'{"left_FDI":"right_FDI","right_FDI":"left_FDI"}'
    journal.write_bytes(journal.read_bytes().replace(straight, swapped))
    with pytest.raises(UserError, match="channel of left_FDI was right_FDI, and is now left_FDI"):
        run(dosed(120, 4), tmp_path, resume=True)


@pytest.mark.parametrize(
    ("percent", "threshold", "reply", "then"),
    [
        (90, None, None, 45),
        (90, None, "no", 60),
        (150, None, None, 60),
        (150, None, "yes", 75),
        (120, 40, None, 48),
        (120, 70, None, 60),
    ],
)
def test_a_changed_dose_is_asked_and_auto_takes_the_lower(
    percent, threshold, reply, then, tmp_path
):
    folder = begun(tmp_path)
    if threshold:  # under another paradigm's name, or it would count as this one's next session
        other = measure(tmp_path, threshold)
        other.rename(other.with_name(f"{other.name}_setup"))
    person = Scripted(*[("has changed", reply)] * bool(reply))
    run(dosed(percent, 4), tmp_path, person, resume=True)
    assert powers(folder) == [60, 60, then, then] and verify(folder).permits == 4
    assert sum("has changed" in text for text in person.prompts) == 1


@pytest.mark.parametrize(
    ("script", "words"),
    [
        (dosed(120, 4, name="renamed"), "block called only"),
        (dosed(120, 9), "had 4 trials, and now has 9"),
        (dosed(120, ["a", "b", "a", "b"]), "other conditions"),
        (dosed(120, 4, shape=lambda pulse: Stimulus(pulse, sham=True)), "now: .*sham"),
    ],
)
def test_a_changed_block_is_decided_and_never_outgrows_its_plan(script, words, tmp_path):
    folder = begun(tmp_path)
    with pytest.raises(UserError, match=words):
        run(script, tmp_path, resume=True)
    assert powers(folder) == [60] * 2
    run(script, tmp_path, Scripted(("block", "yes")), resume=True)
    assert powers(folder) == [60] * 4


def test_a_procedure_with_a_new_range_is_decided(tmp_path):
    def script(level):
        def inner(session):
            with session.procedure("search", [single(level)], 3):
                for _ in range(3):
                    session.pulse(single(level))

        return inner

    folder = run(script(40), tmp_path, stop_after(1))
    with pytest.raises(UserError, match=r"were: .*40%.* now: .*70%"):
        run(script(70), tmp_path, resume=True)
    run(script(40), tmp_path, resume=True)
    assert powers(folder) == [40] * 3


def test_a_typed_threshold_and_redo_give_the_new_dose_and_its_sham(tmp_path):
    person = Scripted(*typing(30, "run 1 is over"), *from_menu(6, "run 1 is over"))
    small = {"runs": 1, "trials": 6, "calibration_trials": 2, "levels": [], "cue": 2.5}
    folder = run_fast(
        "erd_tms", tmp_path, operator=person, muscle="FDI", test_intensity=50, **small
    )
    given = {(row["attempt"], row["kind"], row["intensity"]) for row in table(folder, "pulses")}
    assert given == {
        ("1", "test", "50"),
        ("1", "sham", "60"),
        ("2", "test", "36"),
        ("2", "sham", "46"),
    }
    assert powers(folder)[-1] == 36 and powers(folder, "sham")[-1] == 46
    assert len(table(folder, "trials")) == 4 + 6 + 6 and verify(folder).parts == 1


@pytest.mark.parametrize(("reply", "then"), [("yes", 36), ("no", 60)])
def test_a_threshold_typed_in_mid_block_is_asked_and_outlives_a_resume(reply, then, tmp_path):
    measure(tmp_path, 50)
    replies = [*typing(30, "Paused"), ("has changed", reply)]
    keys = pause_after(1), stop_after(2).react
    folder = run(
        dosed(120, 3), tmp_path, Scripted(*replies, press=lambda r: keys[0](r) or keys[1](r))
    )
    run(dosed(120, 3), tmp_path, Scripted(("has changed", "no")), resume=True)
    assert powers(folder) == [60, then, then]


def test_a_coil_changed_in_mid_block_is_the_one_on_record(tmp_path):
    measure(tmp_path, 50)
    coil = [*from_menu(5, "Paused"), ("which", "down"), ("which", "start"), ("called", "cone")]
    person = Scripted(*coil, ("another coil", "yes"), press=pause_after(1))
    folder = run(dosed(120, 2), tmp_path, person)
    assert [row["basis"].endswith("cone") for row in table(folder, "pulses")] == [False, True]


def test_a_threshold_that_the_script_saves_leaves_its_earlier_dose_alone(tmp_path):
    def script(session):
        stimulus = Stimulus(session.dose("test", "left", "right_FDI"))
        session.save(Threshold("left", "right_FDI", "rmt", 30))
        for trial in session.block("post", 1, stimuli=[stimulus]):
            give(trial, stimulus)

    measure(tmp_path, 50)
    assert powers(run(script, tmp_path)) == [50]


def test_a_named_question_may_be_reworded_and_the_first_releases_names_are_read(tmp_path):
    def script(question):
        return lambda s: (told.append(s.ask(question, auto=question, name="q")), dosed(120, 2)(s))

    told = []
    run(script("Old words?"), tmp_path, stop_after(1))
    run(script("New words?"), tmp_path, resume=True)
    assert told == ["Old words?"] * 2
    names = {
        "test: SI1mV of right_FDI from the left hemisphere": "dose:test:left:right_FDI:si1mv",
        "2026-01-02/Who cleared the participant for TMS, and when?": "2026-01-02/cleared_by",
        "The MVC of force, in force units:": "typed_mvc:force",
        "RMT of left_TA from the right hemisphere, in % of maximum output (1 to 90):": (
            "typed_threshold:right:left_TA:rmt"
        ),
    }
    assert list(with_present_names({(old, 1): 0 for old in names})) == [
        (n, 1) for n in names.values()
    ]


def test_resume_reaches_the_interrupted_session_behind_later_ones(tmp_path):
    def start(press):
        return run_fast("calibration", tmp_path, operator=Scripted(press=press), trials=3, **BRIEF)

    def resume(name="", person=None):
        options = Options("P01", out=tmp_path, fast=True, resume=True, session=name)
        return execute(load_paradigm("calibration"), options, person)[0]

    def in_second_trial(record):
        return isinstance(record, m.Phase) and record.trial == 2 and ["abort"]

    first, second = start(in_second_trial), start(in_second_trial)
    mistake = start(lambda record: isinstance(record, m.Prompt) and ["abort"])
    assert resume(person=(person := Scripted())) == second and first.name in person.prompts[0]
    assert resume() == mistake
    with pytest.raises(UserError, match="--session NAME"):
        resume()
    with pytest.raises(UserError, match=f"has no session typo.*{first.name}"):
        resume("typo")
    assert resume(str(first)) == first
    with pytest.raises(UserError, match="has run to its end"):
        resume(first.name)


def test_a_second_resume_is_told_of_the_first(tmp_path):
    folder = begun(tmp_path)
    with sole_resume(folder), pytest.raises(UserError, match="Another run is resuming"):
        run(dosed(120, 4), tmp_path, resume=True)
    run(dosed(120, 4), tmp_path, resume=True)
    assert len(records(folder, m.Part)) == 2
