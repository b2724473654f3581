import ctypes
import shutil
import subprocess
import time
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np
import pytest

from bcicore.errors import UserError
from hardware.clock import LslClock
from hardware.rig.tables import Screen
from paradigms.displays import Blank, Cue, Display, Live, Message
from paradigms.runtime._stage.window import ParticipantWindow, _share_windows
from tests.paradigms.layouts import russian_layout

pytestmark = pytest.mark.window


@dataclass
class Spy(Display):
    name: object
    calls: list = field(default_factory=list, compare=False)

    def build(self, window):
        self.calls.append("build")

    def draw(self, live):
        self.calls.append("draw")

    def stop(self):
        self.calls.append("stop")


def test_an_equal_display_is_built_once_and_stopped_when_it_goes(window):
    first = window.prepare(Spy("a"))
    assert window.prepare(Spy("a")) is first
    for display in (first, first, window.prepare(Blank())):
        window.flip(display, Live())
    assert first.calls == ["build", "draw", "draw", "stop"]


def test_a_display_may_hold_an_array(window):
    assert [window.prepare(Spy(np.ones(3))).calls for _ in range(2)] == [["build"]] * 2


def test_old_displays_are_recycled_and_one_in_use_is_kept(window):
    kept, images = window.prepare(Cue("Rest")), []
    for number in range(100):
        images.append(window.prepare(Cue(str(number)))._words.stimulus)
        assert window.prepare(Cue("Rest")) is kept
    assert len(set(map(id, images))) < 30


def test_the_photodiode_patch(show):
    assert show(Blank(), patch=True).extent() == pytest.approx((-0.8, -0.72, 0.42, 0.5), abs=0.005)
    assert show(Blank(), patch=False).extent() is None


def test_a_subclass_that_moves_is_drawn_on_every_frame(window):
    class Blinking(Message):
        frames = 0

        def draw(self, live):
            self.frames += 1

    display = window.prepare(Blinking("on"))
    for _ in range(5):
        window.flip(display, Live())
    assert display.frames == 5


@pytest.mark.realtime
def test_flips_are_paced_and_stamped_on_the_lsl_clock(window):
    clock, blank = LslClock(), window.prepare(Blank())
    began = clock.now()
    stamps = [window.flip(blank, Live()) for _ in range(30)]
    assert began < stamps[0] < stamps[-1] < clock.now()
    assert stamps[-1] - stamps[0] > 28 * window.frame


def test_vertical_sync_is_told_from_slow_drawing(window, monkeypatch):
    class Clock:
        time = 0.0

        def now(self):
            return self.time

        def wait_until(self, moment):
            self.time = moment

    clock = Clock()
    monkeypatch.setattr(window, "_clock", clock)
    for after, frame in (
        (lambda now: np.floor(now * 144 + 1.01) / 144, pytest.approx(1 / 144)),
        (lambda now: now + 1 / 60, None),
    ):
        monkeypatch.setattr(window._window, "flip", lambda f=after: clock.wait_until(f(clock.time)))
        assert window._refresh() == frame


@pytest.mark.realtime
@pytest.mark.skipif(not shutil.which("xdotool"), reason="needs xdotool")
def test_real_keys_arrive_once_each(window):
    def heard(command, last):
        subprocess.run(["xdotool", *command.split()], check=True)
        keys, deadline = [], time.monotonic() + 20
        while last not in keys and time.monotonic() < deadline:
            keys += window.keys()
            time.sleep(0.01)
        return keys

    window.focus()
    window.keys()
    assert heard("key space a 1 Up BackSpace Return KP_Enter Escape", "escape") == [
        *("space", "a", "1", "up", "backspace", "return", "return", "escape")
    ]
    assert window.typed() == " a1"
    assert heard("keydown p sleep 1 keyup p key Escape", "escape") == ["p", "escape"]
    window.typed()
    heard("key H i exclam Escape", "escape")
    assert (window.typed(), window.typed(), window.keys()) == ("Hi!", "", [])


@pytest.mark.realtime
def test_keys_keep_their_places_on_a_russian_layout(window):
    window.focus()
    window.keys()
    with russian_layout():
        subprocess.run(["xdotool", "key", "40", "33", "Escape"], check=True)  # D's and P's places
        keys, deadline = [], time.monotonic() + 20
        while "escape" not in keys and time.monotonic() < deadline:
            keys += window.keys()
    assert (keys, window.typed()) == (["d", "p", "escape"], "\u0432\u0437")


@pytest.mark.parametrize("screens", [1, 2])
def test_on_windows_no_input_method_gets_the_keys_and_one_screen_is_shared(monkeypatch, screens):
    freed, lowered = [], []
    system = SimpleNamespace(
        ImmAssociateContext=lambda window, context: freed.append((window.value, context)),
        SetWindowPos=lambda window, *_: lowered.append(window.value),
    )
    monkeypatch.setattr(ctypes, "WinDLL", lambda name: system, raising=False)
    display = SimpleNamespace(get_screens=lambda: [None] * screens)
    _share_windows(SimpleNamespace(_hwnd=5, _view_hwnd=6, display=display), True)
    assert (freed, lowered) == ([(5, None), (6, None)], [5] * (screens == 1))


def test_closing_the_window_is_escape(window, show):
    window._handle.dispatch_event("on_close")
    assert window.keys() == ["escape"]
    assert show(Cue("Still here")).extent()


def test_a_screen_that_is_not_there():
    with pytest.raises(UserError, match="asks for screen 40"):
        ParticipantWindow(Screen(number=40))
