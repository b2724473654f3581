"""Headless Chromium, as installed on this computer. Nothing is downloaded."""

from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

from bootstrap import find_browser

QUIET = "--disable-gpu --disable-quic --disable-background-networking --disable-component-update"
LAPTOP = {"width": 1366, "height": 700}


@contextmanager
def chromium(profile):
    """A browser with no network, which keeps its storage in the folder `profile`."""
    if not (program := find_browser()):
        pytest.skip("Chromium is not on PATH: install it, or set ERDLOOP_CHROMIUM to its program")
    with sync_playwright() as playwright:
        options = {"executable_path": program, "args": QUIET.split(), "viewport": LAPTOP}
        browser = playwright.chromium.launch_persistent_context(profile, offline=True, **options)
        errors = []
        browser.on("weberror", lambda error: errors.append(error.error))
        browser.on("dialog", lambda dialog: dialog.accept())
        try:
            yield browser
        finally:
            browser.close()
    assert not errors


def opened(browser, path):
    page = browser.new_page()
    page.goto(path.as_uri())
    return page
