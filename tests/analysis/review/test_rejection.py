"""Rejection by rule, by review, by exclusion and by coil error."""

import re

import msgspec
import pandas as pd
import pytest

from analysis import load_session
from analysis._report.quality import counts, heavy_losses
from analysis._review.page import write_review_pages
from analysis._review.rejection import screen_pulses
from analysis._session.decisions import exclusions, review_path
from analysis._session.verdicts import code
from bcicore.errors import UserError


def rejected(session):
    pulses = screen_pulses(session)
    return dict(pulses.loc[pulses["rejected"] != "", ["serial", "rejected"]].to_numpy())


def change_mep(session, serial, muscle, **values):
    meps = session.records[serial].concluded.sweep.meps
    meps[muscle] = msgspec.structs.replace(meps[muscle], **values)


def test_the_papers_rules_give_each_trial_its_reason(recorded):
    session = load_session(recorded)
    session.mvc = {"left_FDI": 4000, "right_FDI": 4000}
    change_mep(session, 2, "left_FDI", background_uv=201)
    change_mep(session, 3, "right_FDI", background_uv=199)
    change_mep(session, 7, "right_FDI", amplitude_uv=90000)
    session.records[10].bad = True
    refused = {"outcome": "unclean EEG", "sent": None}
    session.records[12].concluded = msgspec.structs.replace(
        session.records[12].concluded, **refused
    )
    assert rejected(session) == {
        2: "EMG over 5% of MVC before the pulse",
        7: "MEP beyond ±3 SD",
        10: "marked bad by the experimenter",
        12: "pulse withheld",
    }
    assert not session.warnings


def test_a_rule_that_cannot_be_applied_is_mentioned(recorded):
    session = load_session(recorded)
    screen_pulses(session)
    assert "right FDI has no MVC" in " ".join(session.warnings)


def test_losing_most_of_a_condition_is_said():
    trials = pd.DataFrame({"block": ["A"] * 10 + ["B"] * 10, "rejected": ["noise"] * 8 + [""] * 12})
    table = counts(trials, "rejected", "block")
    assert table.to_numpy().tolist() == [["A", 10, 2, 8], ["B", 10, 10, 0]]
    assert heavy_losses(table) == [
        "most trials were rejected in A: 8 of 10, most often for “noise”"
    ]
    assert not heavy_losses(table[1:])


@pytest.mark.slow
def test_a_review_is_blind_and_its_decisions_survive(copied):
    (page,) = write_review_pages(copied)
    session, path = load_session(copied), page.with_suffix(".csv")
    codes = [code(session.description, serial) for serial in session.records]
    shown = re.findall(r'"code": "(\w+)"', page.read_text("utf-8"))
    assert sorted(codes) == shown != codes
    assert not re.search(
        r"[ \"](HIGH|LOW|paired)\b", page.read_text("utf-8") + path.read_text("utf-8")
    )
    note = "<b>jaw</b>"
    path.write_text(
        f"\ufeffCode;Decision;Note\r\n\r\n{codes[4].lower()};Reject;{note}\r\n", "utf-8"
    )
    write_review_pages(copied)
    assert len(path.read_text("utf-8").splitlines()) == 25
    assert note in path.read_text("utf-8") and note not in page.read_text("utf-8")
    assert rejected(load_session(copied))[5] == "rejected in review"
    assert len(load_session(copied).epochs("imagery", 0, 1)) == 23


@pytest.mark.parametrize(
    ("row", "words"), [("T0,maybe", "not a decision"), ("T0,reject", "not a trial")]
)
def test_a_doubtful_decision_is_refused(copied, row, words):
    review_path(copied, "P01", ".csv").write_text(f"code,decision\n{row}\n")
    with pytest.raises(UserError, match=words):
        load_session(copied).kept()


def test_exclusions_name_people_or_sessions(copied):
    root = copied.parents[1]
    path = root / "review" / "excluded.csv"
    path.write_text("participant,session,reason\n")
    assert exclusions(root) == {}
    path.write_text("Participant;Reason\nsub-p01;slept\n")
    assert list(exclusions(root).values()) == ["slept"] * 2
    path.write_text(f"participant,session\nP01,{copied.name}\n")
    assert list(exclusions(root)) == [copied]
    path.write_text("participant\nP1\n")
    with pytest.raises(UserError, match="line 2"):
        exclusions(root)


def test_a_plain_table_of_coil_errors(copied):
    session, path = load_session(copied), review_path(copied, "P01", "_coil.csv")
    path.write_text("Block;Trial;Shift (mm);Angle (deg)\nlow;2;3,5;0,5\nLOW;3;2,9;1\n")
    (serial,) = [serial for serial, why in rejected(session).items() if "coil" in why]
    assert (session.records[serial].block, session.records[serial].number) == ("LOW", 2)
    path.write_text("block,trial,shift_mm,angle_deg\nMID,2,1,1\n")
    with pytest.raises(UserError, match="line 2"):
        screen_pulses(session)
