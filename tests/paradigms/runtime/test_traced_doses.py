"""A dose comes from this person, this coil and an unchanged record, or it is not given."""

import json
import shutil
from pathlib import Path

import pytest

from bcicore.errors import UserError
from bcicore.store.ledger import read_ledger
from bcicore.store.results import check_results, result_files
from bcicore.store.session import find_sessions
from paradigms.runtime import Mvc
from tests.paradigms.runtime.dosing import clock_ahead, dosed, measure, powers, run, stop_after
from tests.support import Scripted, lean_rig, table

RELEASE = Path(__file__).parents[2] / "fixtures" / "format-1-studies"


def problems(folder):
    return check_results(folder, read_ledger(folder, lambda block: False))


def edit(path, change):
    saved = json.loads(path.read_bytes())
    change(saved)
    path.write_text(json.dumps(saved))


def test_another_participants_session_is_named_and_never_used_or_resumed(tmp_path):
    measure(tmp_path, 35, participant="P02")
    for folder in (measure(tmp_path, 70), run(dosed(50, 3), tmp_path, stop_after(1))):
        shutil.copytree(folder, copy := tmp_path / "sub-P02" / f"9{folder.name[1:]}")
    with pytest.raises(UserError, match=f"{copy.name} is a session of P01, not of P02"):
        run(dosed(50, 3), tmp_path, participant="P02", resume=True)
    person = Scripted()
    assert powers(run(dosed(), tmp_path, person, participant="P02")) == [42]
    assert "is a session of P01, not of P02" in person.prompts[0]


def test_neither_a_copied_result_nor_a_relabelled_session_is_used(tmp_path):
    own, theirs = measure(tmp_path, 35, participant="P02"), measure(tmp_path, 70)
    shutil.copy(result_files(theirs)[0], own / "results" / "002-threshold.json")
    assert problems(own) == ["results/002-threshold.json is not in the journal"]
    shutil.copytree(theirs, copy := tmp_path / "sub-P03" / theirs.name)
    edit(copy / "session.json", lambda said: said.update(participant="P03"))
    for participant in ("P02", "P03"):
        with pytest.raises(UserError, match="It may be the newest RMT"):
            run(dosed(), tmp_path, participant=participant)


@pytest.mark.parametrize(("first", "second"), [(70, 40), (40, 70)])
@pytest.mark.parametrize("hours", [1, 24 * 400])
def test_a_clock_that_went_back_does_not_make_an_older_threshold_win(
    first, second, hours, tmp_path
):
    measure(tmp_path, first)
    with clock_ahead(-hours):
        measure(tmp_path, second)
    assert powers(run(dosed(100), tmp_path)) == [second]


def test_where_only_clocks_give_the_order_it_is_asked_and_auto_takes_the_lower(tmp_path):
    with clock_ahead(-1):
        elsewhere = measure(tmp_path / "other computer", 40)
    measure(tmp_path, 70)
    shutil.copytree(elsewhere, tmp_path / "sub-P01" / elsewhere.name)
    assert powers(run(dosed(), tmp_path)) == [48]
    assert powers(run(dosed(), tmp_path, Scripted(("measured last", "yes")))) == [84]


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: edit(path, lambda saved: saved["result"].update(value=75)),
        lambda path: edit(path, lambda saved: saved["result"].update(muscle="left_FDI")),
        lambda path: path.write_bytes(path.read_bytes()[:50]),
        Path.unlink,
    ],
)
def test_a_damaged_threshold_is_noticed_and_an_older_one_needs_a_decision(damage, tmp_path):
    measure(tmp_path, 60)
    folder = measure(tmp_path, 45)
    assert problems(folder) == []
    damage(result_files(folder)[0])
    assert len(problems(folder)) == 1
    with pytest.raises(UserError, match=f"{folder.name}/001-threshold.json"):
        run(dosed(), tmp_path)
    assert powers(run(dosed(), tmp_path, Scripted(("may be the newest", "yes")))) == [72]
    measure(tmp_path, 50)
    assert powers(run(dosed(), tmp_path)) == [60]


def test_a_changed_mvc_is_not_used(tmp_path):
    folder = run(lambda session: session.save(Mvc("right_FDI", 300.0)), tmp_path)
    edit(result_files(folder)[0], lambda saved: saved["result"].update(value=900.0))
    with pytest.raises(UserError, match="differs from the journal"):
        run(lambda session: session.load(Mvc, muscle="right_FDI"), tmp_path)


def test_a_result_outlives_a_crash_that_lost_its_line_and_a_renamed_folder(tmp_path):
    folder = measure(tmp_path, 45)
    journal = folder / "journal.jsonl"
    journal.write_bytes(journal.read_bytes().partition(b"\n")[0] + b"\n")
    shutil.copytree(folder, folder.with_name(f"{folder.name} (1)"))
    assert problems(folder) == [] and powers(run(dosed(), tmp_path)) == [54]
    edit(result_files(folder)[0], lambda saved: saved["result"].update(value=75))
    assert problems(folder)


@pytest.mark.parametrize("change", [{"coil": "double cone"}, {"model": "bistim"}])
def test_another_coils_threshold_needs_a_decision(change, tmp_path):
    measure(tmp_path, 45)
    unit = {"port": "COM1", "coil": "emulated figure-of-eight"} | change
    line = {"kind": "command", "fires": {"test": 0}}
    rig = lean_rig(tmp_path, stimulators={"test": unit}, triggers={"test": line})
    with pytest.raises(UserError, match="another coil or model"):
        run(dosed(), tmp_path, rig=rig)
    [row] = table(run(dosed(), tmp_path, Scripted(("another coil", "yes")), rig=rig), "pulses")
    assert row["intensity"] == "54" and next(iter(change.values())) in row["basis"]


def _one_more(saved):
    result = saved["result"]
    if result["type"] == "Calibration":
        result["hemispheres"]["left"]["imagery"][75] += 0.1
    else:
        result["value"] = type(result["value"] or 1)((result["value"] or 1) * 1.1)


def test_the_first_releases_results_are_sound_until_a_digit_changes(tmp_path):
    for archive in RELEASE.glob("*.zip"):
        shutil.unpack_archive(archive, tmp_path / archive.stem)
    kinds = set()
    for folder in (each for study in tmp_path.iterdir() for each in find_sessions(study)):
        for path in result_files(folder):
            assert problems(folder) == []
            whole = path.read_bytes()
            edit(path, _one_more)
            assert [each.split()[0] for each in problems(folder)] == [f"results/{path.name}"]
            path.write_bytes(whole)
            kinds.add(path.stem[4:])
    assert kinds == {"threshold", "mvc", "calibration"}
