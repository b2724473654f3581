"""What the experimenter's keys and menu do, and what a session refuses before it starts."""

import pytest
from msgspec.structs import replace
from pydantic import Field

from bcicore.engine import messages as m
from bcicore.errors import UserError
from bcicore.store.ledger import read_ledger
from bcicore.store.results import read_results
from bcicore.store.session import find_sessions, read_description
from bcicore.store.verify.rerun import verify
from hardware.simulated import simulator
from paradigms.displays import Blank
from paradigms.runtime import At, Calibration, Pulse, Stimulus, Threshold, TmsSettings
from tests.paradigms.runtime.dosing import clock_ahead
from tests.support import BRIEF, Scripted, emulator_log, lean_rig, records, run_fast, table

TWO_BLOCKS = {"blocks": ["NoFB", "HIGH"], "trials": 4, **BRIEF}


def ihi(out, operator=None, **settings):
    folder = run_fast("bivariate_ihi", out, operator=operator, **TWO_BLOCKS | settings)
    verify(folder)
    return folder


def in_trial(serial, *actions, phase="ready"):
    return lambda r: isinstance(r, m.Phase) and (r.trial, r.name) == (serial, phase) and actions


def from_menu(place, opening="is over"):
    """The replies that choose the item this far down."""
    return [(opening, "menu"), *[("Menu", "down")] * place, ("Menu", "start")]


def column(folder, name, of="pulses"):
    return [row[name] for row in table(folder, of)]


@pytest.mark.parametrize("key", ["pause", "disarm"])
def test_pause_and_disarm_stop_the_pulse_at_once_and_need_a_new_arming(key, tmp_path):
    person = Scripted(press=in_trial(2, key))
    folder = ihi(tmp_path, person)
    assert column(folder, "outcome") == ["fired", "not armed"] + ["fired"] * 6
    assert ("Paused" in person.prompts) == (key == "pause")
    assert [offer.envelope.pulses for offer in records(folder, m.Offer)] == [4, 2, 4]


def test_a_trial_can_be_marked_bad(tmp_path):
    folder = ihi(tmp_path, Scripted(press=in_trial(2, "bad", phase="pause")))
    assert column(folder, "bad", "trials") == ["false", "true"] + ["false"] * 6


@pytest.mark.parametrize(("answer", "trials"), [("yes", 2), ("no", 4)])
def test_skipping_a_block_is_confirmed(answer, trials, tmp_path):
    folder = ihi(tmp_path, Scripted(("Skip the rest", answer), press=in_trial(2, "skip")))
    assert column(folder, "block", "trials") == ["NoFB"] * trials + ["HIGH"] * 4


def test_an_aborted_session_resumes_at_the_next_trial_and_changes_nothing(tmp_path):
    whole = ihi(tmp_path / "whole", blocks=["HIGH", "MID", "LOW"])
    folder = ihi(tmp_path, Scripted(press=in_trial(6, "abort")), blocks=["HIGH", "MID", "LOW"])
    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    assert run_fast("bivariate_ihi", tmp_path, resume=True, seed=None) == folder
    assert verify(folder).parts == 2
    for name, old in before.items():
        new = (folder / name).read_bytes()
        assert new.startswith(old) if name.endswith(("journal.jsonl", "tsv")) else new == old
    plan = [[(row["block"], row["trial"]) for row in table(f, "trials")] for f in (whole, folder)]
    assert plan[0] == plan[1]
    assert column(folder, "status", "trials") == ["done"] * 5 + ["aborted"] + ["done"] * 6
    assert column(folder, "part", "trials") == ["1"] * 6 + ["2"] * 6
    with pytest.raises(UserError, match="no unfinished session"):
        run_fast("bivariate_ihi", tmp_path, resume=True)


def test_a_resumed_calibration_uses_the_trials_of_both_parts(tmp_path):
    run_fast("calibration", tmp_path, trials=6, operator=Scripted(press=in_trial(4, "abort")))
    for change in ({"trials": 7}, {"seed": 2}):
        with pytest.raises(UserError, match="keeps its plan"):
            run_fast("calibration", tmp_path, resume=True, **change)
    with pytest.raises(UserError, match="other streams"):
        run_fast("calibration", tmp_path, resume=True, rig="sim")
    folder = run_fast("calibration", tmp_path, resume=True, trials=6)
    assert [saved.result.trials for saved in read_results(folder.parent)] == [5]


def test_a_block_can_be_redone_and_the_first_attempt_is_kept_but_superseded(tmp_path):
    folder = ihi(tmp_path, Scripted(*from_menu(6), press=in_trial(6, "abort")))
    run_fast("bivariate_ihi", tmp_path, resume=True)
    rows = [(row["block"], row["attempt"], row["superseded"]) for row in table(folder, "trials")]
    assert rows == [
        row for row in (("NoFB", "1", "true"), ("NoFB", "2", "false"), ("HIGH", "1", "false"))
        for _ in range(4)
    ]  # fmt: skip


def test_a_dropped_channel_stays_dropped_and_a_site_cannot_be(tmp_path):
    drop = [*from_menu(3), ("Which channel", "c3"), *from_menu(3), ("Which channel", "t7")]
    person = Scripted(*drop, press=in_trial(6, "abort"))
    folder = ihi(tmp_path, person)
    run_fast("bivariate_ihi", tmp_path, resume=True)
    assert any("Nothing was changed. C3 is marked bad" in text for text in person.prompts)
    used = ["T7" in t.tracking.sites[-1].weights for t in read_ledger(folder).trials.values()]
    assert used == [True] * 4 + [False] * 4 and read_ledger(folder).dropped == ("T7",)


def test_each_pulse_records_the_threshold_coil_and_calibration_that_it_used(tmp_path):
    threshold = [*from_menu(4), ("Which", "down"), ("Which", "start"), ("maximum output", "61%")]
    coil = [*from_menu(5), ("which", "down"), ("which", "start"), ("called", "=D70")]
    person = Scripted(*threshold, *coil, *from_menu(7), ("another coil", "yes"))
    folder = ihi(tmp_path, person, test_intensity=55)
    new = run_fast("calibration", tmp_path, trials=4, **BRIEF)
    run_fast("bivariate_ihi", tmp_path, resume=True, operator=person)
    assert column(folder, "intensity") == ["55"] * 4 + ["61"] * 4
    assert [
        each["power"] for each in emulator_log(folder, "discharge") if each["unit"] == "test"
    ] == [55] * 4 + [61] * 4
    first, *_, last = table(folder, "pulses")
    assert "by hand" in first["basis"] and "default" in first["calibration"]
    assert (
        "SI1mV 61" in last["basis"] and "=D70" in last["basis"] and last["calibration"] == new.name
    )
    assert any("another coil" in text for text in person.prompts) and not person.replies


def test_notes_adverse_events_and_questions_are_journalled(tmp_path):
    replies = [("vivid", "4"), *from_menu(2), ("Signs", "Headache, 2 min")]
    ledger = read_ledger(ihi(tmp_path, Scripted(*replies), questions=["vividness"]))
    assert m.Note("Headache, 2 min", adverse=True) in [note for _, _, note in ledger.notes]
    assert ledger.answers["NoFB/1/vividness", 0] == "4"


def test_feedback_only_needs_no_stimulator_and_no_emg(tmp_path):
    rig = lean_rig(tmp_path, muscles=(), stimulators=None, triggers=None, emg=None)
    with pytest.raises(UserError, match=r"no test stimulator.*stimulation=false"):
        ihi(tmp_path, rig=rig)
    folder = ihi(tmp_path, rig=rig, stimulation=False)
    assert column(folder, "outcome") == ["no stimulation"] * 8 and not records(folder, m.Offer)
    assert any(value.position for value in records(folder, m.Value))


@pytest.mark.slow
def test_a_yoked_sham_shows_anothers_feedback_and_records_the_truth(tmp_path):
    donor = ihi(tmp_path)
    folder = ihi(tmp_path, participant="P02", yoked=donor)
    for theirs, own in zip(
        *(list(read_ledger(f).trials.values())[4:] for f in (donor, folder)), strict=True
    ):
        shown = [value for value in own.values if value.position]
        assert len(shown) > 10 and {v.position for v in shown} <= {
            v.position for v in theirs.values
        }
        axes = own.phases["imagery"].phase.axes
        for value in filter(lambda value: not value.fault, shown):
            true = tuple(axis.position(value.erd[own.sites.index(axis.site)]) for axis in axes)
            assert value.true_position == true
    with pytest.raises(UserError, match="no feedback to yoke"):
        ihi(tmp_path, yoked=ihi(tmp_path, blocks=["REST"]))


def test_phase_codes_reach_their_own_lines_and_fire_nothing(tmp_path):
    rig = lean_rig(tmp_path, codes={"port": "socket://127.0.0.1:47104#emulator", "mask": 0xF0})
    folder = ihi(tmp_path, rig=rig)
    assert [each["lines"] >> 4 for each in emulator_log(folder, "code")] == [1, 2, 3, 4] * 8
    assert len(emulator_log(folder, "discharge")) == 12


def test_two_trigger_lines_give_the_pair_and_fire_commands_are_refused(tmp_path):
    box = {"kind": "box", "port": "socket://127.0.0.1:47104#emulator"}
    units = {name: {"port": f"COM{n}"} for n, name in enumerate(("test", "conditioning"), 1)}
    lines = {name: box | {"bit": n, "fires": {name: 0}} for n, name in enumerate(units)}
    folder = ihi(tmp_path, rig=lean_rig(tmp_path, stimulators=units, triggers=lines))
    assert {row["interval_ms"] for row in table(folder, "pulses") if row["kind"] == "paired"} == {
        "10.0"
    }
    commands = {name: {"kind": "command", "fires": {name: 0}} for name in units}
    with pytest.raises(UserError, match="Serial fire commands jitter"):
        ihi(tmp_path, rig=lean_rig(tmp_path, stimulators=units, triggers=commands))
    assert find_sessions(tmp_path) == [folder]


def test_the_coil_check_fires_each_line_off_the_head_in_every_run(tmp_path):
    rig = lean_rig(tmp_path, rehearse_coil_check=True)
    folder = ihi(tmp_path, Scripted(press=in_trial(5, "abort")), rig=rig)
    with pytest.raises(UserError, match="coil check was not confirmed"):
        run_fast("bivariate_ihi", tmp_path, resume=True, operator=Scripted(("click", "no")))
    run_fast("bivariate_ihi", tmp_path, resume=True)
    checks = [row for row in table(folder, "pulses") if row["block"] == "coil check"]
    assert [row["part"] for row in checks] == list("1112333")
    assert {(r["outcome"], r["intensity"], r["hemisphere"]) for r in checks} == {
        ("fired", "20", "n/a")
    }
    assert verify(folder).permits == 7 + 7


@pytest.mark.parametrize("name", ["P01 ", "P01.", "a/b", "..", "P_01", "", "é", "x" * 41])
def test_an_id_that_could_lose_data_is_refused(name, tmp_path):
    with pytest.raises(UserError, match="letters and digits"):
        run_fast("calibration", tmp_path, name)


def test_ids_keep_their_zeros_and_no_session_replaces_another(tmp_path):
    names = ("007", "CON", "p01", "p01")
    folders = [run_fast("calibration", tmp_path, name, trials=1, **BRIEF) for name in names]
    assert len(set(folders)) == 4
    assert [read_description(folder).participant for folder in folders] == list(names)
    with pytest.raises(UserError, match="only in letter case"):
        run_fast("calibration", tmp_path, "P01")


class Own(TmsSettings):
    percent: float = Field(120, description="Of RMT")


def own_paradigm(session, settings):
    stimulus = Stimulus(session.dose("test", "left", "right_FDI", "rmt", settings.percent))
    for trial in session.block("only", 1, stimuli=[stimulus]):
        trial.prepare(stimulus)
        trial.phase("go", 2, Blank(), pulse=At(1))


def store_threshold(out, value, **options):
    def save(session, settings):
        session.save(Threshold("left", "right_FDI", "rmt", value))

    run_fast((save, Own), out, **options)


@pytest.mark.parametrize(
    ("value", "words"), [(90, r"108% \(120% of RMT 90"), (None, "found no RMT")]
)
def test_nothing_is_capped_or_guessed(value, words, tmp_path):
    store_threshold(tmp_path, value)
    with pytest.raises(UserError, match=words):
        run_fast((own_paradigm, Own), tmp_path)
    assert len(find_sessions(tmp_path)) == 1


def test_a_result_from_another_day_or_rig_needs_a_key(tmp_path):
    with clock_ahead(hours=-73):
        store_threshold(tmp_path, 50, rig=lean_rig(tmp_path, name="old"))
    person = Scripted()
    assert column(run_fast((own_paradigm, Own), tmp_path, operator=person), "intensity") == ["60"]
    assert "3 days old. It is from another day and was measured on the rig old" in person.prompts[0]


def test_a_real_rig_has_no_defaults_and_never_uses_simulated_results(tmp_path, monkeypatch):
    store_threshold(tmp_path, 50)
    run_fast("calibration", tmp_path, trials=2, **BRIEF)
    tagged = simulator.stream_headers
    monkeypatch.setattr(
        simulator,
        "stream_headers",
        lambda *a: {role: replace(h, simulated=False) for role, h in tagged(*a).items()},
    )
    with pytest.raises(UserError, match=r"has no RMT of right_FDI.*Run tms_setup first"):
        run_fast((own_paradigm, Own), tmp_path)
    with pytest.raises(UserError, match=r"has no calibration.*Run calibration first"):
        run_fast((lambda session, settings: session.load(Calibration), Own), tmp_path)


def test_a_script_cannot_fire_outside_what_was_armed_and_its_crash_disarms(tmp_path):
    def unruly(session, settings):
        agreed = Pulse("test", 40, "left", "right_FDI")
        for trial in session.block("only", 2, stimuli=[Stimulus(agreed)]):
            trial.prepare(Stimulus(agreed))
            other = Stimulus(Pulse("test", 90, "left", "right_FDI"))
            trial._channel.send(m.Prepare(other, trial.record.serial))  # past trial.prepare
            trial.phase("go", 2, Blank(), pulse=At(1))
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        run_fast((unruly, Own), tmp_path)
    [folder] = find_sessions(tmp_path)
    assert column(folder, "outcome") == ["outside the envelope"] and not emulator_log(
        folder, "discharge"
    )
    assert emulator_log(folder, "disarm")[-1]["time"] < records(folder, m.Flip)[-1].time + 2.1
