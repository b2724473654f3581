"""`erdloop status`, mostly on studies that the first release recorded."""

import json
import os
import shutil
from datetime import date, datetime

import pytest

from bcicore.engine.messages import Note
from bcicore.store import allocation
from bcicore.store.journal import encode
from bcicore.store.ledger import read_ledger
from bcicore.store.session import find_sessions
from paradigms._cli import main
from paradigms._study.sessions import look_at
from tests.released import STUDIES, unpack


@pytest.fixture
def status(capsys):
    def run(study, *options):
        with pytest.raises(SystemExit, match="0"):
            main(["status", str(study), *options])
        printed = capsys.readouterr().out
        return json.loads(printed) if options else printed

    return run


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", STUDIES)
def test_the_quick_look_agrees_with_the_whole_journal(name, tmp_path):
    for folder in find_sessions(unpack(name, tmp_path)):
        os.utime(folder / "journal.jsonl", (0, 0))
        look, ledger = look_at(folder), read_ledger(folder)
        assert look.state == ("finished" if ledger.finished else "unfinished"), look.problems
        done = [t for t in ledger.trials.values() if t.status == "done" and t.block != "coil check"]
        assert look.trials == len(done)


def test_thresholds_records_and_the_plan(tmp_path, status):
    study = unpack("thresholds", tmp_path)
    rows = "id;side;affected_hemisphere\np01;right;\nP02;;right\nP03;left;left\n"
    (study / "participants.tsv").write_text(rows, encoding="utf-8")
    plan = "plan = ['tms_setup', 'bivariate_ihi', 'bivariate_ihi']"
    (study / "erdloop-study.toml").write_text(plan, encoding="utf-8")
    before = contents(study)
    first, second, third = status(study, "--json")["participants"]
    assert (first["id"], first["side"]) == ("P01", "right")
    assert first["next"] == "bivariate_ihi (step 3 of 3)"
    assert (second["side"], second["next"]) == ("left", "tms_setup (step 1 of 3)")
    assert "both left" in third["problems"][0]
    saved = [json.loads(p.read_bytes()) for p in sorted(study.glob("*/*/results/*threshold.json"))]
    newest = {each["result"]["measure"]: each for each in saved}
    assert [each["measure"] for each in first["thresholds"]] == ["rmt", "si1mv"]
    for each in first["thresholds"]:
        file = newest[each["measure"]]
        day = datetime.fromisoformat(file["measured"]).astimezone().date()
        assert each["value"] == file["result"]["value"]
        assert each["age_days"] == (date.today() - day).days
    assert "P02" not in status(study / "sub-P01") and contents(study) == before


def cut(path):
    path.write_bytes(path.read_bytes()[:-400])


def edit(old, new):
    return lambda path: path.write_bytes(path.read_bytes().replace(old, new, 1))


@pytest.mark.parametrize(
    ("file", "harm", "words", "stands"),
    [
        ("eeg-01.eeg", cut, "eeg-01.eeg is cut short", True),
        ("emg-01.stamps", os.remove, "emg-01.stamps is missing", True),
        ("journal.jsonl", edit(b'"TrialStart"', b"\0\0"), "journal.jsonl is damaged", False),
        ("journal.jsonl", os.remove, "journal.jsonl is missing", False),
        ("session.json", cut, "Cannot read", False),
        ("session.json", edit(b'"P01"', b'"P07"'), "session of P07", False),
        ("results/*threshold.json", edit(b": 47", b": 74"), "differs from the journal", False),
    ],
)
def test_damage_is_named_and_spares_the_others(file, harm, words, stands, tmp_path, status):
    study = unpack("unfinished", tmp_path)
    harm(next(study.glob(f"sub-P01/*/{file}")))
    first, second = status(study, "--json")["participants"]
    assert first["sessions"][0]["state"] == "damaged" and words in status(study)
    assert [each["value"] for each in first["thresholds"]] == [47] * stands
    assert second["next"] == "resume bivariate_ihi"


def test_a_crash_is_no_damage_and_a_note_stays_on_its_line(tmp_path, status):
    [folder] = find_sessions(study := unpack("killed", tmp_path))
    whole = (journal := folder / "journal.jsonl").read_bytes().rpartition(b"\n")[0]
    journal.write_bytes(whole + b"\n" + encode(Note("Dizzy\n\x1b[2J", True)) + b'\n{"type":"Tri')
    assert look_at(folder).state == "running"
    os.utime(journal, (0, 0))
    printed = status(study)
    assert "UNFINISHED" in printed and "(SIMULATED): Dizzy  [2J" in printed
    assert "1 adverse event." in printed


def test_the_allocation_changes_nothing_that_is_shown(tmp_path, status):
    study, shown, targets = unpack("first", tmp_path), set(), set()
    folder = find_sessions(study)[-1]
    for seed in range(8):
        (study / allocation.FILE).unlink()
        targets.add(allocation.begin_visit(folder, datetime.now().astimezone(), seed).target)
        allocation.finish_visit(folder)
        shown.add(status(study) + str(status(study, "--json")))
    [printed] = shown
    assert len(targets) == 2 and "visit 2 of 4" in printed and "seed" not in printed


def test_a_rehearsal_does_not_count_once_there_is_a_real_session(tmp_path, status):
    study = unpack("unfinished", tmp_path)
    real = find_sessions(unpack("first", tmp_path))[0]
    edit(b'"simulated": true', b'"simulated": false')(real / "session.json")
    shutil.move(real, study / "sub-P01")
    first = status(study, "--json")["participants"][0]
    assert (len(first["sessions"]), first["thresholds"], first["next"]) == (2, [], None)


def test_a_folder_that_is_no_study(tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["status", str(tmp_path / "missing")])
    assert "There is no study" in capsys.readouterr().err
