"""Review tables as people save and rename them, and what a review shows."""

import base64

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis import analyze, load_session
from analysis._review import traces
from analysis._review.view import _up_to_pulses, choose_view
from analysis._session.decisions import exclusions, review_path
from analysis._session.verdicts import code, unread_files
from analysis.studies import study_of
from bcicore.errors import UserError
from tests.analysis.files import reseal
from tests.support import lean_rig, run_fast


def reviewed(folder):
    session = load_session(folder)
    return session.trials.query("rejected == 'rejected in review'")["serial"].tolist(), session


@pytest.fixture
def codes(recorded):
    description = load_session(recorded).description
    return {serial: code(description, serial) for serial in range(1, 9)}


def test_tables_are_joined_however_they_were_saved(copied, codes):
    own = review_path(copied, "P01", ".csv")
    # The first release's page wrote "keep" for every trial that was not ticked.
    own.write_text(f'code,decision,note\n{codes[1]},reject,"\'=a, b"\n{codes[2]},keep,""\n')
    again = f'code,decision,note\n{codes[1]},keep,""\n{codes[2]},reject,""\n'
    review_path(copied, "P01", " (1).csv").write_text(again)
    excel = f"My review\r\nCode\tDecision\r\n{codes[3].lower()}\tRejected\r\n"
    own.with_name("Tuesday.TXT").write_text(excel, "utf-16")
    own.with_name("x.csv").write_text(f"code,decision,note\n{codes[4]},bad,jaw, then neck\n")
    serials, session = reviewed(copied)
    assert serials == [1, 2, 3, 4] and "disagree on 2 trial(s)" in " ".join(session.warnings)
    assert [session.verdicts[n].note for n in (1, 4)] == ["=a, b", "jaw, then neck"]
    assert unread_files(copied.parents[1]) == []


def test_a_file_that_is_not_read_is_named(copied):
    review = copied.parents[1] / "review"
    (review / "old").mkdir()
    for name in ("mine.xlsx", "exclusions.csv", ".DS_Store", "~$mine.xlsx", "coil_limits.toml"):
        (review / name).write_text("participant\nP01\n")
    (review / "other.csv").write_text("code,decision\nT01234567,reject\n")
    named = [one.split()[0].removeprefix("review/") for one in unread_files(review.parent)]
    assert named == ["exclusions.csv", "mine.xlsx", "old", "other.csv"]


def test_a_typo_stops_the_analysis_and_drops_no_session(copied, codes):
    review_path(copied, "P01", " (2).csv").write_text(f"code,decision\n{codes[1]},rejcet\n")
    with pytest.raises(UserError, match=r"^sub-P01.* \(2\).csv, line 2: 'rejcet'"):
        analyze(copied.parents[1])


@pytest.mark.parametrize("name", ["Excluded.csv", "excluded (1).CSV"])
def test_an_exclusion_keeps_its_whole_reason(copied, name):
    text = "participant,session,reason\nP01,,fell asleep, twice\n"
    (copied.parents[1] / "review" / name).write_text(text)
    assert set(exclusions(copied.parents[1]).values()) == {"fell asleep, twice"}


@given(st.lists(st.floats(0.01, 30), min_size=1, max_size=6))
def test_the_strips_cover_each_trial_up_to_its_pulse_and_no_further(waits):
    starts = {n: 100.0 * n for n in range(len(waits))}
    strips = _up_to_pulses(starts, {n: starts[n] + wait for n, wait in enumerate(waits)})
    for n, wait in enumerate(waits):
        shown = [np.array([one.start, one.end]) + one.zeros[n] - starts[n] for one in strips]
        assert shown[0][0] <= 1e-9 and shown[-1][1] == pytest.approx(wait - 0.01)
        assert shown[0][1] < wait and shown[-1][0] <= shown[0][1] + 1e-9


def test_the_end_of_a_long_task_is_shown_at_the_channel_that_the_study_reads(tmp_path):
    rig = lean_rig(tmp_path, ["right_TA"], {"emg_rate": 500})
    settings = {"trials": 1, "task": 8, "lead_in": 1, "pause": 0.5, "levels": [30]}
    folder = run_fast("coherence", tmp_path, rig=rig, **settings)
    session = load_session(folder)
    trial = session.kept()[-1]
    labels = session.description.setup.streams["eeg"].labels
    data = np.fromfile(folder / "eeg-01.eeg", "<f4").reshape(-1, len(labels))
    at = round(session.streams[1, "eeg"].sample(trial.phases["task"].onset + 7.5))
    data[at : at + 3, labels.index("Cz")] += 400
    data.tofile(folder / "eeg-01.eeg")
    reseal(folder)
    session = load_session(folder)
    view = choose_view(session, [trial], study_of("coherence"))
    rows = {row["label"]: row["strips"] for row in traces.rows(session, trial, view)}
    drawn = np.frombuffer(base64.b64decode(*rows["Cz"]), np.int8)
    assert 9 * drawn.argmax() / len(drawn) == pytest.approx(8.5, abs=0.03) and "right TA" in rows
