"""The report on a screen and on paper."""

import dataclasses
import re
import shutil
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest

from analysis import analyze, stats
from analysis.studies.bivariate_ihi import STUDY
from tests.analysis.browser import LAPTOP, chromium, opened
from tests.analysis.files import reseal

pytestmark = pytest.mark.slow
PRINTED_MM = {"A4": 210 - 30, "Letter": 215.9 - 30}  # without the margins
IS_SEEN = """element => {
    const box = element.getBoundingClientRect();
    const top = document.elementFromPoint(box.left + 5, box.top + 5);
    return box.top >= 0 && box.top < innerHeight && element.contains(top);
}"""
OVERFLOWING = """() => [...document.querySelectorAll("table, td, th, img, p, li")]
    .filter(one => one.getBoundingClientRect().right > innerWidth + 0.5
        || one.scrollWidth > one.clientWidth + 1)
    .map(one => one.innerText.slice(0, 80))"""


def with_a_group(report, tables):
    """Adds what makes a group's report wide: long names, intervals and pairwise tests."""
    STUDY.report(report, tables)
    values = np.random.default_rng(0).normal(0, 900, (8, 3)) + np.array([0, 4000, 12000])
    group = pd.DataFrame(values, columns=["REST", "HIGH", "LOW"]).rename_axis("participant")
    group = group.reset_index().melt("participant", var_name="block")
    name = "Conditioning pulse's MEP in the first dorsal interosseous (µV)"
    report.section("A group")
    report.tests(stats.rm_anova(name, group, "value", ["block"]))
    report.tests(stats.pairwise(name, group, "value", "block"))
    wide = {f"conditioning_{n}_mep_uv": [-12345.678] for n in range(16)}
    report.table(pd.DataFrame({"session": ["W" * 90]} | wide))


@pytest.fixture(scope="module")
def page(recorded, tmp_path_factory):
    """A report on a session with 8 flat electrodes."""
    study = tmp_path_factory.mktemp("browser")
    folder = shutil.copytree(recorded.parent, study / "sub-P01") / recorded.name
    data = np.fromfile(folder / "eeg-01.eeg", "<f4")
    data = data.reshape((folder / "eeg-01.stamps").stat().st_size // 8, -1)
    data[:, :8] = 0
    data.tofile(folder / "eeg-01.eeg")
    reseal(folder)
    path = analyze(study, studies=[dataclasses.replace(STUDY, report=with_a_group)])
    with chromium(study / "profile") as browser:
        yield opened(browser, path)


@pytest.fixture(autouse=True)
def on_a_laptop(page):
    page.emulate_media(media="screen")
    page.set_viewport_size(LAPTOP)
    page.evaluate("scrollTo(0, 0)")


def test_the_first_screen_has_the_faults_and_the_finding(page):
    assert page.get_by_text("8 of 32 flat").first.evaluate(IS_SEEN)
    assert page.locator(".finding").first.evaluate(IS_SEEN)


@pytest.mark.parametrize("width", [1366, 600])
def test_every_link_shows_its_target_and_the_contents_stay_in_view(page, width):
    page.set_viewport_size(LAPTOP | {"width": width})
    listed = page.locator("nav a").all_inner_texts()
    assert {"A group", "Inhibition by block", "calibration", "Methods"} <= set(listed)
    for link in page.locator("a[href^='#']").all():
        link.evaluate("link => link.click()")
        assert page.locator(":target").evaluate(IS_SEEN), link.inner_text()
        assert page.locator("nav").evaluate(IS_SEEN)


def test_the_finding_leads_to_its_test_and_each_figure_to_its_svg(page):
    page.click("text=See the main test")
    assert page.locator(":target").get_by_text("(main test)").evaluate(IS_SEEN)
    links = page.locator("figure a").evaluate_all("links => links.map(link => link.href)")
    assert len(set(links)) == page.locator("figure").count() >= 6
    other = page.context.new_page()
    for link in links:
        other.goto(link)
        assert other.evaluate("document.documentElement.tagName") == "svg", unquote(link)
    other.close()


@pytest.mark.parametrize("paper", PRINTED_MM)
def test_nothing_is_wider_than_the_paper_or_folded_away(page, paper):
    page.emulate_media(media="print")
    page.set_viewport_size({"width": int(PRINTED_MM[paper] / 25.4 * 96), "height": 900})
    assert page.evaluate(OVERFLOWING) == []
    printed = page.inner_text("body")
    assert len(re.findall(r"interosseous.*(REST|HIGH|LOW) − (REST|HIGH|LOW)", printed)) == 3
    assert printed.count("-12346") == 16
