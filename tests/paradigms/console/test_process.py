"""The console as the loop starts it, with real key presses."""

import queue
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import msgspec
import pytest

from bcicore.engine import messages as m
from tests.paradigms.console.journal import part, simulator
from tests.paradigms.layouts import russian_layout
from tests.support import wait_for

pytestmark = [
    pytest.mark.realtime,
    pytest.mark.window,
    pytest.mark.skipif(not shutil.which("xdotool"), reason="xdotool presses the keys"),
]
SETTLE = 0.8  # s; the console ignores commands for a moment round a spell of typing


def xdotool(*words):
    done = subprocess.run(["xdotool", *map(str, words)], capture_output=True, text=True, timeout=60)
    return done.stdout.strip()


class Running:
    """Its streams do not exist, which it must bear."""

    def __init__(self):
        self.child = subprocess.Popen(
            [sys.executable, "-m", "paradigms._console"],
            cwd=Path(__file__).parents[3],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        self.lines, self.last, self.beats = queue.Queue(), b"", 0
        threading.Thread(target=self._listen).start()
        self.tell(part(simulator(keys={"pulse": "F9", "next": "pagedown"})))

    def _listen(self):
        for line in self.child.stdout:
            if not line.startswith((b'{"type":"Showing"', b'{"type":"Draft"')):
                self.lines.put(line)
            self.beats += b"Showing" in line
            self.last = line if b"Draft" in line else self.last

    def tell(self, record):
        self.child.stdin.write(msgspec.json.encode(record) + b"\n")
        self.child.stdin.flush()

    def said(self, count=1):
        return [msgspec.json.decode(self.lines.get(timeout=30), type=m.Input) for _ in range(count)]

    def open_field(self, record):
        """Returns once the field has the keys."""
        self.tell(record)
        time.sleep(SETTLE)
        deadline = time.monotonic() + 30
        self.last = b""
        while time.monotonic() < deadline:
            xdotool("key", "x", "BackSpace")
            if self.last:
                return
        pytest.fail("the field did not open")


@pytest.fixture(scope="module")
def console(display):
    running = Running()
    try:
        focus = xdotool("getwindowfocus")
        running.window = xdotool("search", "--sync", "--onlyvisible", "--name", "erdloop console")
        running.took_focus = xdotool("getwindowfocus") != focus
        xdotool("windowfocus", "--sync", running.window)
        wait_for(lambda: running.beats > 5)  # it drops the keys that come while it is starting
        yield running
    finally:
        running.child.kill()
        running.child.wait()


def test_keys_are_passed_on_as_the_rig_maps_them(console):
    assert not console.took_focus
    console.child.stdin.write(b'{"type":"Val\n')
    xdotool("key", "a", "Return", "F9", "ctrl+a", "Next", "shift+d", "space", "Escape")
    actions = ["arm", "pulse", "next", "disarm", "start", "abort"]
    assert console.said(6) == [m.Key(action) for action in actions]


def test_keys_keep_their_places_on_a_russian_layout(console):
    with russian_layout():
        time.sleep(SETTLE)
        xdotool("key", 40, 33)  # D's and P's places
        assert console.said(2) == [m.Key("disarm"), m.Key("pause")]
    time.sleep(SETTLE)


def test_the_letters_of_a_note_only_type(console):
    xdotool("key", "t")
    assert console.said(2) == [m.Key("note"), m.Typing("note")]
    console.open_field(m.Typing("note"))
    xdotool("key", "F9", "type", "a bad <b>pain")
    xdotool("key", "Tab", "Return", "F9")
    assert console.said(2) == [m.Note("a bad <b>pain", adverse=True), m.Typing("note", False)]


def test_escape_and_the_button_disarm_from_a_note(console):
    console.open_field(m.Typing("note"))
    size = dict(
        line.split("=") for line in xdotool("getwindowgeometry", "--shell", console.window).split()
    )
    xdotool("mousemove", "--window", console.window, int(size["WIDTH"]) - 30, 80, "click", 1)
    xdotool("key", "x", "Escape")
    assert console.said(3) == [m.Key("disarm")] * 2 + [m.Typing("note", False)]


def test_keys_that_waited_out_a_stall_can_only_stop(console):
    time.sleep(SETTLE)
    console.child.send_signal(signal.SIGSTOP)
    xdotool("key", "a", "F9", "p", "d")
    time.sleep(1.2)
    console.child.send_signal(signal.SIGCONT)
    assert console.said(2) == [m.Key("pause"), m.Key("disarm")]


def test_an_entry_is_typed(console):
    console.open_field(m.Prompt("Threshold?", entry=True))
    xdotool("key", "5", "8", "BackSpace", "2", "Return")
    assert console.said() == [m.Typed("52")]


def test_end_of_file_ends_it(console):
    console.child.stdin.close()
    assert console.child.wait(30) == 0
