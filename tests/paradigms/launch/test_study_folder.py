"""What a session takes from its study's folder, and what it asks before it starts."""

import json
from typing import Literal

import pytest

from bcicore.engine import messages as m
from bcicore.errors import UserError
from bcicore.store.session import find_sessions, read_description
from paradigms._cli import main
from paradigms._launch.execute import check, execute
from paradigms._launch.loader import Paradigm, load_paradigm
from paradigms._launch.options import Options
from paradigms.displays import Blank
from paradigms.runtime import TmsSettings
from tests.support import Scripted, emulator_log, lean_rig, records, run_fast, sets


class Settings(TmsSettings):
    trials: int = 1


class LeftOnly(Settings):
    side: Literal["left"] = "left"


def run(session, settings):
    for trial in session.block("one", ["x"] * settings.trials):
        trial.phase("rest", 0.2, Blank())


OWN = run, Settings
ONE_RMT = {"steps": ["rmt"], "hemispheres": ["contralateral"], "method": "adaptive", "pulses": 5}


def write(path, text):
    path.write_text(text, encoding="utf-8")


def side_of(folder):
    return read_description(folder).values["side"]


def warnings(folder):
    return " ".join(each.text for each in records(folder, m.Notice) if each.warning)


def make_real(folder):
    about = json.loads((folder / "session.json").read_text("utf-8"))
    write(folder / "session.json", json.dumps(about | {"simulated": False}))


def test_the_side_comes_from_the_record_unless_it_is_set(tmp_path):
    write(tmp_path / "participants.tsv", "participant_id\taffected_hemisphere\nP01\tright\n")
    first = run_fast(OWN, tmp_path)
    assert side_of(first) == "left" and not warnings(first)
    other = run_fast(OWN, tmp_path, side="right")
    assert side_of(other) == "right" and "participants.tsv gives left" in warnings(other)
    stranger = run_fast(OWN, tmp_path, "PO1")
    assert side_of(stranger) == "right" and "no row for PO1" in warnings(stranger)


def test_a_record_with_a_mistake_starts_nothing(tmp_path):
    write(tmp_path / "participants.tsv", "id,side,affected_hemisphere\nP01,left,left\n")
    with pytest.raises(UserError, match="both left"):
        run_fast(OWN, tmp_path, side="left")
    assert not find_sessions(tmp_path)


@pytest.mark.parametrize("answer", [None, "no", "abort"])
def test_a_forgotten_side_gives_no_pulse_without_a_yes(tmp_path, answer):
    first = run_fast(OWN, tmp_path, side="left")
    operator = Scripted(("is RIGHT now", answer)) if answer else None
    with pytest.raises(UserError, match=f"{first.name} used left. Nobody agreed"):
        run_fast("tms_setup", tmp_path, operator=operator, **ONE_RMT)
    assert find_sessions(tmp_path) == [first]


def test_with_a_yes_the_pulses_follow_it(tmp_path):
    run_fast(OWN, tmp_path, side="left")
    operator = Scripted(("is RIGHT now", "yes"))
    folder = run_fast("tms_setup", tmp_path, operator=operator, **ONE_RMT)
    assert "is RIGHT now" in operator.prompts[0] and emulator_log(folder)
    assert records(folder, m.Outcome)[0].stimulus.test.hemisphere == "left"


def test_a_side_set_on_purpose_or_a_session_with_no_pulses_runs_unattended(tmp_path):
    run_fast(OWN, tmp_path)
    assert side_of(run_fast((run, LeftOnly), tmp_path)) == "left"
    assert "used left" in warnings(run_fast(OWN, tmp_path, stimulation=False))
    with pytest.raises(UserError, match="Nobody agreed"):  # a person is asked all the same
        run_fast(OWN, tmp_path, side="left", operator=Scripted(("is LEFT now", "no")))


def test_the_record_and_the_newest_session_settle_an_old_mistake(tmp_path):
    run_fast(OWN, tmp_path)
    write(tmp_path / "participants.tsv", "id\tside\nP01\tleft\n")
    with pytest.raises(UserError, match="used right"):
        run_fast(OWN, tmp_path)
    run_fast(OWN, tmp_path, side="left")
    assert not warnings(run_fast(OWN, tmp_path))


def test_a_simulated_session_joins_real_ones_only_with_a_yes(tmp_path):
    make_real(real := run_fast(OWN, tmp_path))
    for operator in (None, Scripted(("SIMULATED", "abort"))):
        with pytest.raises(UserError, match=r"SIMULATED, but .* holds real ones"):
            run_fast(OWN, tmp_path, "P02", operator=operator)
        assert list(tmp_path.glob("sub-*")) == [real.parent]
    agreed = run_fast(OWN, tmp_path, "P02", operator=Scripted(("SIMULATED", "yes")))
    assert "put it among them" in warnings(agreed)
    pilot = Options("P03", out=tmp_path, fast=True, pilot=True)
    assert execute(Paradigm(tmp_path / "own.py", *OWN), pilot)[1]


STUDY = """
rig = "rig-0.toml"
[settings.all]
Laplacian = "small"
muscle = "ADM"
texts = {rest = "Ruhe", move = "Los"}
[settings.Calibration]
trials = 3
rest = 2.5
"""


def checked(study, rig="", **settings):
    options = Options("P01", rig, study, settings=settings, fast=True)
    return check(load_paradigm("calibration"), options)


def test_a_study_fixes_its_rig_and_settings(tmp_path):
    rig = lean_rig(tmp_path)
    write(tmp_path / "erdloop-study.toml", STUDY)
    found = checked(tmp_path, TRIALS=3.0, texts={"end": "Danke"}, pause=1)
    assert found.rig_file == str(rig.resolve()) and not found.warnings
    assert (found.settings.laplacian, found.settings.trials) == ("small", 3)
    assert (found.settings.say("rest"), found.settings.say("end")) == ("Ruhe", "Danke")
    departed = " ".join(checked(tmp_path, "sim", trials=4, texts={"REST": "x"}).warnings)
    assert all(w in departed for w in ("rig is sim", "trials is 4, not 3", "texts differs"))


@pytest.mark.parametrize(
    ("old", "new"),
    [("Laplacian", "laplace"), ("Calibration", "calibraton"), ("trials", "muscle"), ("move", "mv")],
)
def test_a_misspelt_name_in_the_study_file_is_refused(tmp_path, old, new):
    write(tmp_path / "erdloop-study.toml", STUDY.replace(old, new))
    with pytest.raises(UserError, match=f"erdloop-study.toml .*{new}"):
        checked(tmp_path)


def test_the_terminal_and_the_journal_say_simulated_and_each_departure(tmp_path, capsys):
    lean_rig(tmp_path)
    write(tmp_path / "erdloop-study.toml", STUDY)
    where = ["--participant", "P01", "--out", str(tmp_path), "--fast"]
    with pytest.raises(SystemExit) as stopped:
        main(["run", "calibration", *where, *sets(trials=2, imagery=3, pause=0.5)])
    out, err = capsys.readouterr()
    [folder] = find_sessions(tmp_path)
    assert not stopped.value.code and out.splitlines()[-1] == str(folder.resolve())
    assert err.count("###  SIMULATED") == 2
    assert "trials is 2, not 3" in err and "trials is 2, not 3" in warnings(folder)
