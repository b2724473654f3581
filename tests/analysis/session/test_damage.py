"""Damage costs the trials that it touched, and not the session."""

import csv
import json
import shutil
import sys

import mne
import numpy as np
import pandas as pd
import pytest

from analysis import analyze, load_session
from analysis._session import timing
from analysis.studies import study_of
from analysis.studies._general import STUDY as GENERAL
from bcicore.errors import UserError
from bcicore.store.session import find_sessions
from tests.analysis.files import stamps_of
from tests.released import STUDIES, unpack

needs_bids = pytest.mark.skipif(sys.version_info < (3, 11), reason="the export needs Python 3.11")


@pytest.fixture(scope="module")
def clean(recorded):
    return load_session(recorded)


def spoil(folder, name, time, seconds=1.0):
    """Random bytes in place of a file's samples from this time on."""
    path, stamps = folder / name, stamps_of(folder, name[:3])
    first, stop = np.searchsorted(stamps, [time, time + seconds]) * (
        path.stat().st_size // len(stamps)
    )
    with path.open("r+b") as file:
        file.seek(first)
        file.write(np.random.default_rng(0).bytes(stop - first))


def cut(path, share):
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])


def reasons(session):
    return {row.serial: row.rejected for row in session.trials.itertuples() if row.rejected}


def assert_as_before(session, clean):
    """Kept trials read as they did, and no other reads a sample that it did not."""
    for trial in (one for one in session.records.values() if "rest" in one.phases):
        for read in (
            lambda s, t: s.read(t, "rest", 0, 6.5).data,
            lambda s, t: s.emg(t, "right_FDI", "rest", 0, 6.5).data,
        ):
            now, before = read(session, trial), read(clean, clean.records[trial.serial])
            assert ((now == before) | np.isnan(now)).all()
            assert trial.serial in reasons(session) or not np.isnan(now).any()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["eeg-01.eeg", "eeg-01.stamps", "emg-01.eeg", "emg-01.stamps"])
def test_a_damaged_second_costs_its_trial(copied, clean, name):
    trial = clean.kept()[5]
    spoil(copied, name, timing.onset(trial, "pulse") - 0.9)
    session = load_session(copied)
    assert reasons(session) == {trial.serial: f"{name[:3].upper()} damaged"}
    assert name[:6] in session.warnings[0] and "cost 1 of 24 trials" in session.warnings[1]
    assert_as_before(session, clean)
    now, before = (one.raw(stream=name[:3]).get_data() for one in (session, clean))
    assert np.isnan(now).any() and ((now == before) | np.isnan(now)).all()


def test_damaged_emg_that_a_trial_does_not_need_is_named_and_costs_nothing(copied, clean):
    trial = clean.kept()[5]
    spoil(copied, "emg-01.eeg", trial.phases["rest"].onset + 0.8, 0.1)
    session = load_session(copied)
    assert not reasons(session) and "emg-01" in session.warnings[0]
    assert session.trials.set_index("serial")["damage"].dropna().to_dict() == {trial.serial: "EMG"}


def test_a_damaged_first_stamp_moves_no_time_in_the_tables(copied, clean):
    spoil(copied, "eeg-01.stamps", 0, stamps_of(copied)[1])
    onsets = load_session(copied).trials["onset"].tolist()
    assert onsets == pytest.approx(clean.trials["onset"].tolist(), abs=0.002)


@pytest.mark.parametrize("seed", range(4))
def test_every_file_cut_short_at_another_point(copied, clean, seed):
    random = np.random.default_rng(seed)
    files = sorted([*copied.glob("e?g-*"), copied / "journal.jsonl", *copied.glob("*.tsv")])
    shares = dict(zip(files, random.uniform(0.5, 0.95, len(files)), strict=True))
    for path, share in shares.items():
        cut(path, share)
    session = load_session(copied)
    least = min(v for k, v in shares.items() if k.suffix in (".eeg", ".stamps", ".crc", ".jsonl"))
    assert len(session.kept()) == pytest.approx(24 * least, abs=1.5)
    assert_as_before(session, clean)
    assert session.raw().n_times > least * 0.95 * clean.raw().n_times
    assert any("damaged or missing" in one for one in session.warnings)


@pytest.mark.parametrize("kind", ["Value", "TrialStart", "TrialEnd", "Phase", "Flip", "Outcome"])
def test_a_damaged_journal_line_costs_its_trial(copied, clean, kind):
    lines = (copied / "journal.jsonl").read_bytes().splitlines(keepends=True)
    found = [
        at for at, line in enumerate(lines) if line.startswith(b'{"type":"%b"' % kind.encode())
    ]
    at = found[len(found) // 3 + 1]
    lines[at] = lines[at][:20] + b"\xff\0\n"
    (copied / "journal.jsonl").write_bytes(b"".join(lines))
    session = load_session(copied)
    assert len(session.trials) == 24 and 1 <= len(reasons(session)) <= 2
    assert set(reasons(session).values()) == {"journal damaged"}
    assert f"line {at + 1} of" in session.warnings[0]
    assert all(one == clean.records[one.serial] for one in session.kept())


@pytest.mark.slow
@pytest.mark.parametrize("pattern", ["*-01.*", "emg-01.eeg", "eeg-01.crc"])
def test_a_missing_part_costs_its_trials(pattern, tmp_path):
    (folder,) = unpack("first", tmp_path).glob("sub-P01/*_ihi")
    for path in folder.glob(pattern):
        path.unlink()
    session = load_session(folder)
    assert [one.part for one in session.kept()] == [2] and "damaged" in reasons(session)[1]
    with pytest.raises(UserError, match="damaged or missing"):
        session.raw(stream="emg" if "emg" in pattern else "eeg")
    assert "cost 1 of 2 trials" in analyze(folder, tmp_path / "out").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("pattern", ["journal.jsonl", "eeg-*.eeg", "emg-*.stamps"])
@pytest.mark.parametrize("name", STUDIES)
def test_every_study_measures_what_is_left(name, pattern, tmp_path):
    for folder in find_sessions(unpack(name, tmp_path)):
        count = len(load_session(folder).trials)
        for path in folder.glob(pattern):
            cut(path, 0.55)
        session = load_session(folder)
        (study_of(session.description.study) or GENERAL).tables(session)
        assert len(session.trials) == count or not (folder / "trials.tsv").exists()


def test_an_edited_description_is_named(copied):
    said = json.loads((copied / "session.json").read_bytes())
    said["settings"]["side"]["value"] = "left"
    (copied / "session.json").write_text(json.dumps(said))
    (warning,) = load_session(copied).warnings
    assert copied.name in warning and "session.json was edited" in warning


@pytest.mark.slow
def test_the_report_and_its_tables_name_the_loss(copied, clean, tmp_path):
    spoil(copied, "eeg-01.eeg", clean.kept()[2].phases["rest"].onset + 1)
    cut(copied / "journal.jsonl", 0.8)
    out = analyze(copied, tmp_path / "out").parent
    results = json.loads((out / "results.json").read_bytes())
    alerts = " ".join(results["alerts"])
    assert not results["left_out"] and "eeg-01 has" in alerts and "trials.tsv lists" in alerts
    trials = pd.read_csv(out / "tables" / "bivariate_ihi_trials.tsv", sep="\t")
    assert len(trials) == 24 and trials["rejected"][2] == "EEG damaged"
    assert set(trials["rejected"][-4:]) == {"journal damaged"}


@pytest.mark.slow
@needs_bids
@pytest.mark.parametrize("harm", ["deleted", "torn", "samples"])
def test_raw_and_the_export_need_no_marker_file(copied, clean, harm, tmp_path):
    from analysis._bids.export import export_bids

    shutil.rmtree(next(copied.parent.glob("*_calibration")))
    for path in copied.glob("*.vmrk"):
        path.unlink() if harm == "deleted" else path.write_bytes(path.read_bytes()[:-9])
    for name in ("eeg-01.eeg", "emg-01.eeg") if harm == "samples" else ():
        spoil(copied, name, clean.kept()[2].phases["rest"].onset + 1)
    raw, out = load_session(copied).raw(), export_bids(copied, tmp_path / "bids")
    assert (raw.annotations.description == "imagery").sum() == 24
    for role, ending in (("eeg", "vhdr"), ("emg", "bdf")):
        before = clean.raw(stream=role).get_data()
        with next(out.glob(f"sub-*/*/{role}/*_events.tsv")).open(encoding="utf-8") as file:
            rows = csv.DictReader(file, delimiter="\t")
            marked = [row for row in rows if row["trial_type"] == "BAD_damaged"]
        assert len(marked) == (harm == "samples")
        for row in marked:
            count = round(float(row["duration"]) * clean.streams[1, role].rate)
            before[:, int(row["sample"]) :][:, :count] = 0
        back = mne.io.read_raw(next(out.glob(f"sub-*/*/{role}/*.{ending}")), verbose="error")
        np.testing.assert_allclose(back.get_data()[:3, : before.shape[1]], before[:3], atol=1e-8)
