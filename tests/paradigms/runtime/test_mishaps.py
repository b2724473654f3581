"""Odd scripts, odd keys and odd files: no pulse unmeant or lost, and no session lost."""

import math
from datetime import date, timedelta
from types import SimpleNamespace

import numpy as np
import pytest

from bcicore.engine import messages as m
from bcicore.errors import UserError
from bcicore.store.ledger import read_ledger
from bcicore.store.results import Mvc, read_results
from bcicore.store.session import find_sessions
from bcicore.store.verify.rerun import verify
from bcicore.store.writer import SessionWriter
from bcicore.tms.safety.arming import Armed
from hardware.rig.file import load_rig
from paradigms._loop.channel import Channel
from paradigms._loop.console import _block_so_far
from paradigms._loop.virtual import VirtualLink
from paradigms.displays import Blank
from paradigms.procedures._screening import confirm_screening
from paradigms.runtime import At, OverLevel, Pulse, Site, Stimulus, TmsSettings
from paradigms.runtime._stage.keys import Aborted, Keys
from paradigms.runtime._stage.prompts import Prompts
from paradigms.runtime._stage.timeline import Timeline
from paradigms.runtime._stage.window import ParticipantWindow
from tests.bcicore.engine.desk import TRACKING
from tests.support import Scripted, emulator_log, lean_rig, records, run_fast, table

pytestmark = pytest.mark.slow


class Own(TmsSettings):
    pass


def single(intensity=40):
    return Stimulus(Pulse("test", intensity, "left", "right_FDI"))


def run(script, out, operator=None, **options):
    return run_fast((lambda session, _: script(session), Own), out, operator=operator, **options)


def blank_trials(session):
    for trial in session.block("only", 2):
        trial.phase("wait", 1, Blank())


def abort_in(serial):
    return lambda r: isinstance(r, m.Phase) and r.trial == serial and ["abort"]


def powers(folder):
    return [each["power"] for each in emulator_log(folder, "discharge")]


def test_a_pulse_in_a_trials_first_phase_gets_its_power(tmp_path):
    def script(session):
        for trial in session.block("only", [45, 40, 42], stimuli=list(map(single, (40, 42, 45)))):
            trial.prepare(single(trial.plan))
            trial.phase("go", 5, Blank(), pulse=At(3))

    folder = run(script, tmp_path)
    assert powers(folder) == [45, 40, 42] and verify(folder).permits == 3


@pytest.mark.parametrize(
    ("intensity", "level"), [(40, math.nan), (40, math.inf), (40.5, 30), (math.nan, 30)]
)
def test_a_value_that_the_journal_cannot_hold_stops_the_script(intensity, level, tmp_path):
    """JSON has no NaN, and a limit of null would be no limit."""

    def script(session):
        session.track([Site("C3", "C3")])
        for trial in session.block("only", 1, stimuli=[single()]):
            trial.prepare(single(intensity))
            trial.phase("go", 1, Blank(), pulse=OverLevel("C3", level, (0, 1)))

    with pytest.raises(UserError, match="cannot be recorded"):
        run(script, tmp_path)
    [folder] = find_sessions(tmp_path)
    assert verify(folder).requests == 0 and read_ledger(folder).endings[1].status == "failed"


def test_numpys_numbers_are_taken_and_a_result_of_nan_is_not_kept(tmp_path):
    def script(session):
        for trial in session.block("only", 1, stimuli=[single()]):
            trial.prepare(single(np.int64(40)))
            trial.phase("go", 2, Blank(), pulse=At(1))
            trial.note(score=math.nan)
        session.save(Mvc("right_FDI", np.float32(2)))
        session.save(Mvc("right_FDI", math.nan))

    with pytest.raises(UserError, match="cannot be recorded"):
        run(script, tmp_path)
    [folder] = find_sessions(tmp_path)
    (folder / "results" / "._001-mvc.json").write_bytes(b"\0\5\26\7")  # as macOS leaves on a stick
    assert [saved.result.value for saved in read_results(folder.parent)] == [2]
    assert powers(folder) == [40] and table(folder, "trials")[0]["score"] == "n/a"


def test_a_block_that_the_script_breaks_out_of_is_over_and_stays_over(tmp_path):
    def script(session):
        for trial in session.block("until", 5, stimuli=[single()]):
            trial.prepare(single())
            trial.phase("go", 2, Blank(), pulse=At(1.99))
            break
        session.instruct("Thank you")
        blank_trials(session)

    folder = run(script, tmp_path, Scripted(press=abort_in(2)))
    run(script, tmp_path, resume=True)
    assert powers(folder) == [40]
    assert armed_at(folder, "Thank you") == [False]


def armed_at(folder, text):
    armed, found = False, []
    for record in records(folder, Armed | m.Prompt):
        if isinstance(record, Armed):
            armed = bool(record.envelope)
        elif record.text == text:
            found.append(armed)
    return found


def test_a_pause_pressed_ahead_of_the_arm_key_still_pauses_disarmed(tmp_path):
    def script(session):
        for trial in session.block("only", 1, stimuli=[single()]):
            trial.phase("wait", 1, Blank())

    keys = iter([["pause"]])
    folder = run(script, tmp_path, Scripted(press=lambda r: type(r) is m.Offer and next(keys, ())))
    assert armed_at(folder, "Paused") == [False]


def test_a_procedure_that_is_over_gives_no_pulse_in_a_later_block(tmp_path):
    def script(session):
        with session.procedure("first", [single()], 5):
            pass
        for _ in session.block("later", 1):
            session.pulse(single())

    with pytest.raises(UserError, match="only inside"):
        run(script, tmp_path)


def test_a_note_outlives_a_mistake_before_the_first_trial(tmp_path):
    def script(session):
        for _ in session.block("only", 1, instructions="Ready?"):
            pass

    def fail(record):
        if isinstance(record, m.Note):
            raise UserError("The loop has stopped.")

    menu = [("Ready?", "menu"), ("Menu", "down"), ("Menu", "down"), ("Menu", "start")]
    with pytest.raises(UserError, match="has stopped"):
        run(script, tmp_path, Scripted(*menu, ("Signs", "Fainted"), press=fail))
    assert [records(f, m.Note) for f in find_sessions(tmp_path)] == [[m.Note("Fainted", True)]]


def test_a_session_that_has_lost_its_journal_keeps_its_samples(tmp_path, monkeypatch):
    folder = run(blank_trials, tmp_path, Scripted(press=abort_in(2)))
    samples = (folder / "eeg-01.eeg").read_bytes()
    (folder / "journal.jsonl").unlink()
    monkeypatch.setattr(VirtualLink, "begin", lambda *_: None)  # live, it fails only later

    def script(session):
        raise UserError("Cannot write.")

    with pytest.raises(UserError) as error:
        run(script, tmp_path, resume=True)
    assert (folder / "eeg-01.eeg").read_bytes() == samples and "backup" in str(error.value)


def test_a_resume_that_died_before_its_first_line_does_not_block_the_next(tmp_path, monkeypatch):
    def full(writer):
        raise OSError(28, "No space left on device")

    folder = run(blank_trials, tmp_path, Scripted(press=abort_in(1)))
    with monkeypatch.context() as patch, pytest.raises(UserError, match="No space"):
        patch.setattr(SessionWriter, "flush", full)
        run(blank_trials, tmp_path, resume=True)
    run(blank_trials, tmp_path, resume=True)
    assert verify(folder).parts == 2


def test_on_another_day_screening_is_asked_again_and_old_measures_are_doubted(tmp_path):
    def script(session):
        confirm_screening(session)
        session.choose("Asked once", {"start": "go on"})
        for trial in session.block("only", 3):
            trial.phase("wait", 1, Blank())

    def asked(serial):
        person = Scripted(press=abort_in(serial))
        folder = run(script, tmp_path, person, resume=serial > 1)
        text = " ".join(person.prompts)
        return folder, [words in text for words in ("lost sleep", "Asked once", "another day")]

    assert asked(1)[1] == [True, True, False]
    folder, found = asked(2)
    assert found == [False, False, False]
    journal, today = folder / "journal.jsonl", date.today()
    earlier = journal.read_text("utf-8").replace(str(today), str(today - timedelta(2)))
    journal.write_text(earlier, "utf-8")
    assert asked(3)[1] == [True, False, True]


def test_a_changed_coil_and_the_consoles_counts_outlive_two_resumes(tmp_path):
    def script(session):
        stimulus = Stimulus(session.dose("test", "left", "right_FDI"))
        for trial in session.block("only", 4, instructions="Ready?", stimuli=[stimulus]):
            trial.phase("wait", 1, Blank())

    menu = [("Ready?", "menu"), *[("Menu", "down")] * 5, ("Menu", "start")]
    coil = [("which", "down"), ("which", "start"), ("called", "D70")]
    rig = lean_rig(tmp_path, rehearse_coil_check=True)
    folder = run(script, tmp_path, Scripted(*menu, *coil, press=abort_in(2)), rig=rig)
    run(script, tmp_path, Scripted(press=abort_in(4)), resume=True)
    own = [row["test_coil"] for row in table(folder, "trials") if row["block"] == "only"]
    told = [r.number for r in _block_so_far(folder) if getattr(r, "block", "") == "only"]
    assert (own, told) == (["D70", "D70"], [1, 2])


def test_effort_verifies_when_one_of_two_streams_stops(tmp_path):
    def script(session):
        for trial in session.block("only", 1):
            trial.phase("hold", 12, Blank(), meter=["right_FDI"])

    eeg = load_rig("sim").eeg.model_dump(exclude_none=True) | {"trigger_channel": "TRIG"}
    fault = {"kind": "stream_stops", "stream": "eeg", "at": 5, "duration": 5}
    folder = run(script, tmp_path, rig=lean_rig(tmp_path, eeg=eeg, simulator={"faults": [fault]}))
    verify(folder)
    assert len(read_ledger(folder).trials[1].levels("right_FDI", "hold")) == 120


@pytest.fixture
def link(tmp_path):
    link = VirtualLink(load_rig(lean_rig(tmp_path)), [], 0, 0)
    link.begin(tmp_path, 1, {})
    yield link
    link.close()


class Unfocused:
    """A window that gets keys only once it has taken the focus."""

    frame, focused = 0.02, False

    def __init__(self, link):
        self.flip, self.prepare, self.typed = (lambda *_: link.now()), (lambda shown: shown), str

    def focus(self):
        self.focused = True

    def keys(self):
        return ["space"] * self.focused


def test_a_prompt_takes_the_focus_back_and_an_abort_needs_none(link):
    channel, screen = Channel(link), Unfocused(link)
    keys = Keys(channel, link.rig.keys)
    timeline = Timeline(channel, lambda: screen, keys.read)
    prompts = Prompts(channel, timeline, keys, None, Blank())
    assert prompts.key("Go?", {"start": "go"}, seconds=2) == "start"
    screen.focused = False
    link.send(m.Key("abort"))  # as the console does
    with pytest.raises(Aborted):
        timeline.run(link.now() + 2)


def test_a_character_that_comes_in_two_halves_can_be_journalled():
    assert (
        ParticipantWindow.typed(SimpleNamespace(_typed=["a", "\ud842", "\udfb7", "\ud842"]))
        == "a𠮷"
    )


def test_a_minute_on_the_instructions_is_recorded_and_delays_nothing(tmp_path):
    def script(session):
        session.track([Site("C3", "C3")])
        session.choose("Read this", {"start": "go on"}, seconds=60)
        blank_trials(session)

    folder = run(script, tmp_path)
    now, ages = 0, []
    for record in records(folder, m.Step | m.Value):
        if isinstance(record, m.Step):
            now = record.now
        elif record.fault != "gap":
            ages.append(now - record.end)
    assert len(ages) > 610 and max(ages) < 0.11


def test_a_flush_in_mid_turn_does_not_vouch_for_that_turn(link):
    loop, vouched = link._loop, []

    def flush_meanwhile(records, lines):
        loop.flush()
        vouched.append(loop.synced >= records[0].now)

    link.receive(math.inf)
    link._simulator.wait_until(link.now() + 0.01)
    loop._publish = flush_meanwhile
    loop.decide([m.TrialStart(1, "block", 1)])
    loop.flush()
    assert vouched == [False] and loop.synced == link.now()


def test_stamps_that_are_not_numbers_leave_the_journal_readable(link, tmp_path):
    link.send(m.Track(TRACKING))
    link.receive(math.inf)
    channels = len(link.setup.streams["eeg"].labels)
    link._loop._take("eeg", (np.ones((160, channels), np.float32), np.full(160, math.nan)))
    link._loop.decide([])
    link._loop.flush()
    assert [bool(value.fault) for value in records(tmp_path, m.Value)] == [True]


def test_an_empty_stream_name_is_refused_before_any_search(tmp_path):
    with pytest.raises(UserError, match=r"eeg\.name"):
        run(blank_trials, tmp_path, rig=lean_rig(tmp_path, eeg={"name": " "}))
