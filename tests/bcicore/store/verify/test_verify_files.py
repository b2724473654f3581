"""`verify` on sessions that are older than the code, and on the files round the journal."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import mne
import pytest

import bcicore
from bcicore.errors import UserError
from bcicore.store.derived import tables
from bcicore.store.ledger import read_ledger
from bcicore.store.session import find_sessions
from bcicore.store.verify.derived import flaws, rebuild
from bcicore.store.verify.rerun import Difference, verify
from hardware.simulated.faults.timing import KINDS
from paradigms.displays import Blank
from paradigms.runtime import At, Pulse, Stimulus, TmsSettings
from tests.bcicore.store.verify.test_verify import edit_journal
from tests.released import unpack
from tests.support import BRIEF, erdloop, lean_rig, run_fast, table


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    out = tmp_path_factory.mktemp("new")
    run_fast("bivariate_ihi", out, trials=2, blocks=["MID"], **BRIEF)
    return out


@pytest.fixture
def new(recorded, tmp_path):
    return find_sessions(shutil.copytree(recorded, tmp_path / "new"))[0]


@pytest.fixture
def old(tmp_path):
    """With an unconfirmed pulse, a refusal, a broken sweep and a unit's fault."""
    return find_sessions(unpack("pairs", tmp_path))[1]


@pytest.fixture(params=["new", "old"])
def session(request):
    return request.getfixturevalue(request.param)


def change(path, how):
    before = path.read_text("utf-8")
    assert how(before) != before
    path.write_text(how(before), "utf-8")


def test_a_later_version_with_other_words_a_new_field_and_a_new_column_verifies_it(old, tmp_path):
    later = shutil.copytree(Path(bcicore.__file__).parent, tmp_path / "later" / "bcicore")
    for path in (*later.glob("tms/**/*.py"), *later.glob("engine/**/*.py")):
        code = re.sub(r'(?<=[ (f]")(The|No) (?=[a-z{E])', "Reworded: ", path.read_text("utf-8"))
        path.write_text(code, "utf-8")
    field = '    detail: str = ""  # cause and fix in words\n'
    change(later / "engine/messages.py", lambda s: s.replace(field, f"{field}    age: int = 0\n"))
    aged = 'msgspec.structs.replace(outcome, age=7, detail=outcome.detail and "Other words")'
    said = "self._outputs.append(outcome)"
    change(
        later / "engine/pulses.py",
        lambda s: "import msgspec\n" + s.replace(said, f"self._outputs.append({aged})"),
    )
    change(
        later / "store/derived/tables.py",
        lambda s: s.replace("\nPULSE_COLUMNS = [", "\nPULSE_COLUMNS = ['age', "),
    )
    script = (
        "import sys, pathlib, bcicore.store.verify.rerun as v, bcicore.store.derived.tables as t;"
        "print(v.verify(pathlib.Path(sys.argv[1])).permits, t.PULSE_COLUMNS[0])"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, old], cwd=later.parent, capture_output=True, text=True
    )
    assert done.stdout == "4 age\n", done.stderr


@pytest.mark.parametrize(
    ("kind", "edit", "named"),
    [
        ("Outcome", lambda r: r.pop("detail"), "Outcome.detail"),
        ("Outcome", lambda r: r.pop("sent"), "Outcome.sent"),
        ("Refusal", lambda r: r.update(reason="too soon"), "Refusal.reason"),
        ("Ready", lambda r: r.pop("waiting_for"), "Ready.waiting_for"),
    ],
)
def test_codes_count_and_so_does_whether_there_are_words(old, kind, edit, named):
    edit_journal(old, kind, edit)
    with pytest.raises(Difference, match=named):
        verify(old)


@pytest.mark.parametrize(
    ("edit", "named"),
    [
        (lambda s: re.sub(r"\t[^\t]*\n", "\n", s), "the column erd_.* is missing"),
        (lambda s: s.replace("\n", "\tmine\n"), "no column 'mine'"),
        (lambda s: re.sub(r"No sign[^\t]*", "n/a", s), "line 2: detail"),
    ],
)
def test_an_old_table_keeps_its_own_columns_and_cells(old, edit, named):
    change(old / "pulses.tsv", edit)
    with pytest.raises(Difference, match=named):
        verify(old)


def test_rules_from_the_future_are_named(new):
    edit_journal(new, "Part", lambda r: r.update(rules=99))
    with pytest.raises(UserError, match=r"version 99 of the engine's rules.*Upgrade"):
        verify(new)


def test_a_pair_for_one_muscle_has_no_conditioning_mep_but_had_one_in_format_1(tmp_path):
    def script(session, settings):
        first, second = (Pulse(unit, 70, "left", "right_FDI") for unit in ("conditioning", "test"))
        for trial in session.block("only", 1, stimuli=[pair := Stimulus(second, first)]):
            trial.prepare(pair)
            trial.phase("go", 3, Blank(), pulse=At(2))

    class Both(TmsSettings):
        def units(self):
            return ["test", "conditioning"]

    folder = run_fast((script, Both), tmp_path)
    [row] = table(folder, "pulses")
    assert float(row["mep_uv"]) > 50 and row["conditioning_mep_uv"] == "n/a"
    then = tables.derive_tables(folder, read_ledger(folder), rules=1)["pulses.tsv"]
    (folder / "pulses.tsv").write_text(then, "utf-8")
    assert table(folder, "pulses")[0]["conditioning_mep_uv"] == row["mep_uv"]
    with pytest.raises(Difference, match="conditioning_mep_uv"):
        verify(folder)
    edit_journal(folder, "Part", lambda r: r.update(rules=1))
    assert not list(flaws(folder, read_ledger(folder)))


def describe(folder, edit):
    description = json.loads((folder / "session.json").read_bytes())
    edit(description)
    (folder / "session.json").write_text(json.dumps(description, indent=4), "utf-8")


@pytest.mark.parametrize(
    "edit",
    [
        lambda d: d["settings"]["side"].update(value="left"),
        lambda d: d.update(participant="P09"),
        lambda d: d.update(simulated=False),
        lambda d: d.update(paradigm="erd_tms"),
        lambda d: d.update(started="2099-01-01T00:00:00+00:00"),
        lambda d: d["setup"].update(mains=60),
        lambda d: d["rig"].update(cap="biosemi64"),
    ],
)
def test_an_edited_description_is_noticed(session, edit):
    describe(session, edit)
    with pytest.raises(Difference, match=r"session.json"):
        verify(session)


@pytest.mark.parametrize(("which", "yoked"), [(1, "elsewhere"), (2, None)])
def test_an_old_session_cannot_change_between_true_and_sham_feedback(which, yoked, tmp_path):
    folder = find_sessions(unpack("feedback", tmp_path))[which]
    describe(folder, lambda d: d["settings"]["yoked"].update(value=yoked))
    with pytest.raises(Difference, match="its yoked"):
        verify(folder)


def test_in_a_new_session_so_is_any_setting_but_not_the_spacing(new):
    describe(new, lambda d: None)
    verify(new)
    describe(new, lambda d: d["settings"]["smoothing"].update(value=6))
    with pytest.raises(Difference, match=r"session.json has changed"):
        verify(new)


@pytest.mark.parametrize("age", ["new", "old"])
def test_a_changed_threshold_is_noticed(age, tmp_path):
    short = {"steps": ["rmt"], "hemispheres": ["contralateral"], "method": "adaptive", "pulses": 5}
    if age == "new":
        folder = run_fast("tms_setup", tmp_path, **short)
    else:
        folder = find_sessions(unpack("unfinished", tmp_path))[0]
    [path] = folder.glob("results/*-threshold.json")
    change(path, lambda s: re.sub(r'"value": \d', '"value": 9', s))
    with pytest.raises(Difference, match=path.name):
        verify(folder)


def annotations(folder):
    found = mne.io.read_raw_brainvision(folder / "emg-01.vhdr", verbose="error").annotations
    return list(found.description), found.onset


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("emg-01.vmrk", None),
        ("emg-01.vmrk", lambda s: s[:-9]),
        ("emg-01.vmrk", lambda s: s[: s.rindex("Mk")]),
        ("emg-01.vmrk", lambda s: s[:50]),
        ("emg-01.vmrk", lambda s: s.replace("ready", "rest", 1)),
        ("emg-01.vmrk", lambda s: re.sub(r"(?<=test,)\d+", lambda n: str(int(n[0]) + 500), s)),
        ("emg-01.vhdr", None),
        ("trials.tsv", lambda s: s.replace("\t", ";")),
    ],
)
def test_a_spoilt_derived_file_is_noticed_and_rebuilt(session, name, spoil):
    (names, onsets), rows = annotations(session), table(session, "trials")
    change(session / name, spoil) if spoil else (session / name).unlink()
    with pytest.raises(Difference, match=f"{name}.*--rebuild"):
        verify(session)
    assert rebuild(session) == [name] and (session / f"{name}.old-1").exists() == bool(spoil)
    assert not verify(session).remarks and table(session, "trials") == rows
    assert annotations(session) == (names, pytest.approx(onsets, abs=0.0011))


@pytest.mark.parametrize("timing", KINDS)
def test_markers_verify_through_stalls_losses_and_a_jump_of_the_stamps(timing, tmp_path):
    faults = [
        {"kind": "late_samples", "at": 4, "duration": 1.5},
        {"kind": "stream_stops", "at": 9, "duration": 3},
        {"kind": "clock_offset", "stream": "emg", "at": 6, "duration": 4, "size": 200_000},
    ]
    rig = lean_rig(tmp_path, simulator={"faults": faults, "timing": timing})
    folder = run_fast("shoulder_finger_execution", tmp_path, rig=rig, trials=2, practice=0)
    assert not verify(folder).remarks and len(annotations(folder)[0]) == 6


@pytest.mark.slow
def test_the_command_takes_a_study_and_rebuilds_on_request(tmp_path):
    first, second, _ = find_sessions(study := unpack("feedback", tmp_path))
    (first / "eeg-01.vmrk").unlink()
    (second / "session.json").rename(second / "mislaid")
    done = erdloop("verify", study)
    assert done.returncode == 1 and "1 of 3 sessions are verified" in done.stdout
    assert "eeg-01.vmrk is missing" in done.stdout and "has no session.json" in done.stdout
    done = erdloop("verify", first.parent, "--rebuild")
    assert done.returncode == 0 and "Rebuilt eeg-01.vmrk" in done.stdout
