"""Scripts and keys that nobody planned for, judged by the emulator's log."""

import pytest
from msgspec.structs import replace

from bcicore.engine import messages as m
from paradigms.runtime import Stimulus, Threshold
from tests.paradigms.runtime.dosing import give, measure, powers, run, single
from tests.paradigms.runtime.test_changed_doses import dosed, pause_after, typing
from tests.support import Scripted

pytestmark = pytest.mark.slow

SITE = ("test", "left", "right_FDI", "rmt")


@pytest.fixture
def study(tmp_path):
    measure(tmp_path, 50)
    return tmp_path


def block(session, name, trials, pulse):
    for trial in session.block(name, trials, stimuli=[Stimulus(pulse)]):
        give(trial, Stimulus(pulse))


def retyping(value, *replies, after=1):
    return Scripted(*typing(value, "Paused"), *replies, press=pause_after(after))


def test_an_intensity_set_by_hand_outranks_a_threshold_that_the_script_saved(study):
    def script(session):
        session.save(Threshold(*SITE[1:], 60))
        block(session, "a", 1, session.dose(*SITE, 120, override=30))

    assert powers(run(script, study)) == [30]


def test_tidying_up_after_an_abort_does_not_end_the_block(study):
    def script(session):
        try:
            block(session, "a", 4, session.dose(*SITE, 120))
        finally:
            session.remember("tidied", lambda: True)

    def abort(record):
        return isinstance(record, m.Phase) and record.trial == 2 and ["abort"]

    folder = run(script, study, Scripted(press=abort))
    before = len(powers(folder))
    run(script, study, resume=True)
    assert len(powers(folder)) == before + 2


def test_a_typed_threshold_whose_dose_would_pass_the_ceiling_changes_nothing(study):
    def script(session):
        for name in "ab":
            block(session, name, 1, session.dose(*SITE, 120))

    person = Scripted(*typing(94, "a is over"))
    assert powers(run(script, study, person)) == [60, 60]
    assert any("120% of 94 is 113%" in prompt for prompt in person.prompts)


def test_a_pulse_worked_out_from_one_of_two_doses_follows_a_typed_threshold(study):
    def script(session):
        low, _ = session.dose(*SITE, 100), session.dose(*SITE, 120)
        block(session, "a", 2, replace(low, intensity=low.intensity + 2))

    assert powers(run(script, study, retyping(30))) == [52, 32]


def test_typing_a_threshold_again_asks_again(study):
    person = Scripted(
        *typing(30, "Paused"),
        ("has changed", "no"),
        *typing(30, "Paused"),
        ("has changed", "yes"),
        press=lambda record: pause_after(1)(record) or pause_after(2)(record),
    )
    assert powers(run(dosed(120, 3), study, person)) == [60, 60, 36]


def test_a_threshold_saved_after_a_typed_one_leaves_a_fixed_dose_alone(study):
    def script(session):
        fixed = session.dose(*SITE)
        block(session, "a", 1, fixed)
        block(session, "b", 1, fixed)
        session.save(Threshold(*SITE[1:], 70))
        block(session, "post", 1, fixed)

    assert powers(run(script, study, Scripted(*typing(45, "a is over")))) == [50, 45, 45]


def test_a_restart_does_not_go_back_into_a_block_that_was_left_unnoticed(study):
    def script(session):
        trials = enumerate(session.block("a", 5, stimuli=[single(70)]))
        for _, trial in trials:
            give(trial, single(70))
            if trial.number == 1:
                break
        block(session, "b", 2, session.dose(*SITE, 120))

    assert powers(run(script, study, retyping(30, after=2))) == [70, 60, 36]


def test_a_second_loop_over_a_block_gives_nothing(study):
    def script(session):
        trials = session.block("a", 2, stimuli=[single()])
        for trial in trials:
            give(trial, single())
            break
        for trial in trials:
            give(trial, single())

    assert len(powers(run(script, study))) == 1
