"""The review page in a real browser, opened as a file with no network."""

import json
import re

import pandas as pd
import pytest

from analysis import analyze, load_session
from analysis._review.page import write_review_pages
from analysis._session.verdicts import code
from paradigms.displays import Cue
from paradigms.runtime import ParadigmSettings
from tests.analysis.browser import chromium, opened
from tests.support import lean_rig, run_fast

pytestmark = pytest.mark.slow
NOTE = '=jaw, "keys" <b>rku</b> ü'


def two_hundred(session, settings):
    for trial in session.block("look", 200):
        trial.phase("look", 0.3, Cue("Look"))


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def state(page):
    return [page.inner_text(f"#{name}") for name in ("place", "progress", "saved")]


def save(page, folder, name=None):
    with page.expect_download() as download:
        press(page, "s")
    download.value.save_as(path := folder / (name or download.value.suggested_filename))
    return path


def rejected_codes(folder):
    session = load_session(folder)
    serials = session.trials.query("rejected == 'rejected in review'")["serial"]
    return sorted(code(session.description, serial) for serial in serials)


def test_no_reload_reopening_or_second_sitting_loses_a_decision(tmp_path):
    rig = lean_rig(tmp_path, (), {"cap": "10-20"}, emg=None)
    folder = run_fast((two_hundred, ParadigmSettings), tmp_path / "study", rig=rig)
    (path,) = write_review_pages(folder)
    codes = re.findall(r'"code": "(\w+)"', path.read_text("utf-8"))
    with chromium(tmp_path / "first") as browser:
        page = opened(browser, path)
        press(page, "k", "r", "r", "u", "k", "n")
        page.keyboard.type(NOTE)
        press(page, "Enter", "r")
        expected = ["Trial 5 of 200", "4 of 200 decided, 2 rejected", "4 not saved"]
        assert state(page) == expected
        assert page.evaluate("document.documentElement.scrollHeight <= innerHeight")
        page.reload()
        assert state(page) == expected
    with chromium(tmp_path / "first") as browser:  # it was closed with nothing saved
        page, other_tab = opened(browser, path), opened(browser, path)
        assert state(page) == expected
        press(other_tab, "End", "r")
        page.wait_for_function("document.getElementById('bar').value === 5")
        other_tab.close()
        press(page, "u")
        assert state(page)[0] == "Trial 4 of 200" and page.input_value("#note") == NOTE
        press(page, "r")
        first = save(page, path.parent)
        assert state(page)[1:] == ["5 of 200 decided, 3 rejected", "Nothing to save"]
        assert rejected_codes(folder) == [codes[1], codes[3], codes[199]]

        # As on another computer: its browser knows nothing, and its table joins the first.
        page.evaluate("localStorage.clear()")
        page.reload()
        assert state(page)[1] == "0 of 200 decided, 0 rejected"
        press(page, "ArrowRight", "k", "r")
        save(page, path.parent, "Anna's review (1).CSV")
        assert rejected_codes(folder) == [codes[2], codes[3], codes[199]]
        page.set_input_files("#file", first)
        page.wait_for_selector("text=has 5 decision(s)")
        assert state(page)[1] == "5 of 200 decided, 3 rejected"
        assert page.input_value("#note") == NOTE

        page.evaluate("localStorage.clear()")
        write_review_pages(folder)
        page.reload()
        assert state(page)[1:] == ["5 of 200 decided, 3 rejected", "Nothing to save"]
        press(page, "Space")
        assert state(page)[0] == "Trial 5 of 200"

    out = analyze(folder, tmp_path / "out").parent
    results = json.loads((out / "results.json").read_text("utf-8"))
    (counts,) = results["studies"]["general"]["rejections"].values()
    assert (counts[0]["kept"], counts[0]["rejected in review"]) == (197, 3)
    assert any("disagree on 2 trial(s)" in alert for alert in results["alerts"])
    for name, column in (("notes", "text"), ("general_trials", "review_note")):
        table = pd.read_csv(out / "tables" / f"{name}.tsv", sep="\t")
        assert f"'{NOTE}" in table[column].tolist()
