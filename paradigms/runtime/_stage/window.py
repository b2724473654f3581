"""The participant's PsychoPy window: frames, their time stamps, and its keys."""

import ctypes
import os
import statistics
import sys
import time
from collections import deque
from itertools import pairwise
from typing import Any

from bcicore.errors import UserError
from hardware.clock import LslClock
from hardware.keyboard_layouts import bypass_input_method, latin_letter
from hardware.rig.tables import Screen
from paradigms.displays import Display, Live, Message
from paradigms.displays._shapes import patch as rectangle
from paradigms.displays._text import text

_KEPT = 24  # built displays
_PACED = 1 / 60
_REPAINT = 0.5  # s for which a picture that has not changed is left alone
_ASIDE = (0, 40)  # pixels, leaving room for the title bar
_PATCH = 0.08  # of the window's height
_KEY_NAMES = {"enter": "return", "num_enter": "return"}


def has_display() -> bool:
    if sys.platform in ("win32", "darwin"):
        return True
    return bool(os.environ.get("DISPLAY"))  # pyglet needs X11, or XWayland


class ParticipantWindow:
    def __init__(self, screen: Screen, aside: bool = False, simulated: bool = False) -> None:
        """`aside` puts a window that does not fill its screen top left, clear of the console."""
        self._clock = LslClock()
        self._window = _open(screen, aside)
        self._handle = self._window.winHandle
        self._built: deque[Display] = deque(maxlen=_KEPT)
        self._shown: Display | None = None
        self._keys: deque[str] = deque(maxlen=1000)
        self._typed: deque[str] = deque(maxlen=10_000)
        # In place of PsychoPy's handlers, whose buffers are shared and grow until they are read.
        self._handle.on_key_press = self._on_key
        self._handle.on_text = self._typed.extend
        self._handle.on_close = lambda: self._keys.append("escape")
        if sys.platform == "linux":
            _ignore_repeats(self._handle)
        if sys.platform == "win32":
            _share_windows(self._handle, aside and screen.fullscreen)
        self._patches = self._corner() if screen.photodiode else {}
        self.prepare(Message("erdloop")).draw(Live())  # loads fonts and shaders ahead of need
        self._marks = self._simulated_mark() if simulated else []
        self._window.clearBuffer()
        refresh = self._refresh()
        self.synced, self.frame = refresh is not None, refresh or _PACED
        self._due = self._flipped = 0.0
        self._picture: object = None
        self.focus()

    def prepare(self, display: Display) -> Display:
        """Build the display, or give an equal one that was built before."""
        for index, built in enumerate(self._built):
            if _equal(built, display):
                del self._built[index]
                break
        else:
            display.build(self._window)
            built = display
        self._built.append(built)
        return built

    def flip(self, display: Display, live: Live, patch: bool = False) -> float:
        """Show one frame of a prepared display. Returns when it appeared, on the LSL clock."""
        self._pace()
        if display is not self._shown:
            if self._shown is not None:
                self._shown.stop()
            self._shown, self._picture = display, None
        if not self.synced and self._unchanged(display, live, patch):
            self._handle.dispatch_events()
            return self._clock.now()
        display.draw(live)
        for mark in self._marks:
            mark.draw()
        if self._patches:
            self._patches[patch].draw()
        self._window.flip()
        before, self._flipped = self._flipped, self._clock.now()
        if self.synced and self._flipped - before < self.frame / 4:
            self._due = self._flipped + self.frame / 2  # a hidden window does not wait for sync
        return self._flipped

    def keys(self) -> list[str]:
        """The keys pressed since the last call. Closing the window counts as "escape"."""
        self._handle.dispatch_events()
        keys = list(self._keys)
        self._keys.clear()
        return keys

    def typed(self) -> str:
        """The characters typed since the last call."""
        typed = "".join(each for each in self._typed if each >= " " and each != "\x7f")
        self._typed.clear()
        # Windows sends a rare character, or an emoji, in two halves that UTF-8 cannot hold.
        return typed.encode("utf-16", "surrogatepass").decode("utf-16", "ignore")

    def focus(self) -> None:
        self._handle.activate()

    def close(self) -> None:
        try:
            if self._shown is not None:
                self._shown.stop()
        finally:
            self._shown = None
            self._built.clear()
            if not self._window._closed:
                self._window.close()

    def _pace(self) -> None:
        now = self._clock.now()
        if now < self._due:
            time.sleep(self._due - now)
        if not self.synced:
            # Frames keep to a grid, unless one has been missed.
            self._due = (self._due if now < self._due + self.frame / 2 else now) + self.frame

    def _unchanged(self, display: Display, live: Live, patch: bool) -> bool:
        """Without vertical sync, drawing is mostly done in software, so skip it where possible.

        A class's `_look` returns all that its picture depends on. A subclass may draw more, so
        does not inherit it.
        """
        look = vars(type(display)).get("_look")
        if look is None:
            return False
        before, self._picture = self._picture, (look(display, live), patch)
        return before == self._picture and self._clock.now() < self._flipped + _REPAINT

    def _refresh(self) -> float | None:
        """A frame's length in s, if flips wait for the screen. A short pause then adds nothing."""
        plain = statistics.median(self._intervals(0.0))
        if not 1 / 520 < plain < 1 / 20:
            return None
        intervals = self._intervals(plain / 3)
        steady = [each for each in intervals if abs(each - plain) < plain / 8]
        return statistics.mean(steady) if len(steady) > 0.7 * len(intervals) else None

    def _intervals(self, pause: float) -> list[float]:
        stamps = []
        for _ in range(30):
            self._clock.wait_until(self._clock.now() + pause)
            self._window.flip()
            stamps.append(self._clock.now())
        return [later - earlier for earlier, later in pairwise(stamps[5:])]

    def _corner(self) -> dict[bool, Any]:
        """Top left, where a screen starts to draw."""
        left = -self._window.size[0] / self._window.size[1] / 2
        x, y = (left, left + _PATCH), (0.5 - _PATCH, 0.5)
        return {
            lit: rectangle(self._window, x, y, "white" if lit else "black") for lit in (False, True)
        }

    def _simulated_mark(self) -> list[Any]:
        """Top right, where no display draws."""
        right = self._window.size[0] / self._window.size[1] / 2
        ground = rectangle(self._window, (right - 0.32, right), (0.44, 0.5), "#7a2fd0")
        centre = (right - 0.16, 0.47)
        return [ground, text(self._window, "SIMULATED", height=0.045, pos=centre, room=(0.3, 0.06))]

    def _on_key(self, symbol: int, modifiers: int) -> None:
        from pyglet.window.key import symbol_string

        name = symbol_string(symbol).lower().lstrip("_")
        if sys.platform == "linux":  # for a letter that it does not know, pyglet gives the key code
            name = latin_letter(symbol >> 32) or name
        self._keys.append(_KEY_NAMES.get(name, name.removeprefix("num_")))


def _equal(first: Display, second: Display) -> bool:
    try:
        return first is second or bool(first == second)
    except ValueError:  # a field is an array
        return False


def _ignore_repeats(handle: Any) -> None:
    """A held key must count once. pyglet asks X11 for that only on its first connection."""
    from pyglet.window.xlib import XkbSetDetectableAutoRepeat

    XkbSetDetectableAutoRepeat(handle.display._display, 1, None)
    # A key that is let go in another window would stay held here, and its next press be lost.
    handle.on_deactivate = getattr(handle, "pressed_keys", set()).clear


def _share_windows(handle: Any, hides_console: bool) -> None:
    """What pyglet 1.4 lacks on Windows. It has no public name for its two native windows."""
    for window in (handle._hwnd, handle._view_hwnd):
        bypass_input_method(window)
    if hides_console and len(handle.display.get_screens()) == 1:
        # Its full screen stays on top of everything, so the console could never come forward.
        not_topmost, in_place = ctypes.c_void_p(-2), 0x1 | 0x2  # neither sized nor moved
        user32 = getattr(ctypes, "WinDLL")("user32")  # noqa: B009
        user32.SetWindowPos(ctypes.c_void_p(handle._hwnd), not_topmost, 0, 0, 0, 0, in_place)


def _open(screen: Screen, aside: bool) -> Any:
    from psychopy import logging

    logging.console.setLevel(logging.ERROR)
    try:
        import pyglet
        from psychopy import monitors, visual

        count = len(pyglet.canvas.get_display().get_screens())
        if screen.number >= count:
            raise UserError(
                f"The rig asks for screen {screen.number}, and this computer has {count}, counted "
                "from 0. Connect that screen, or change number under [screen] in the rig file."
            )
        return visual.Window(
            size=screen.size,
            screen=screen.number,
            pos=_ASIDE if aside and not screen.fullscreen else None,
            fullscr=screen.fullscreen,
            allowGUI=not screen.fullscreen,
            monitor=monitors.Monitor("erdloop", autoLog=False),
            units="height",
            color="black",
            winType="pyglet",
            title="erdloop",
            checkTiming=False,
            gammaErrorPolicy="ignore",
            autoLog=False,
        )
    except UserError:
        raise
    except Exception as error:  # pyglet, OpenGL and the system each have kinds of their own
        raise UserError(
            f"The participant's window could not open ({error}). Check the display and its "
            "OpenGL driver, or run with --fast, which needs no window."
        ) from error
