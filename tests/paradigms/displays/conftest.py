import numpy as np
import pytest

from hardware.rig.tables import Screen
from paradigms.displays import Live
from paradigms.runtime._stage.window import ParticipantWindow


class Picture:
    """One frame's pixels. Places are in window heights from the middle, y upwards."""

    def __init__(self, image):
        self.pixels = np.asarray(image.convert("RGB")).astype(int)
        self.high, self.wide = self.pixels.shape[:2]

    def at(self, x, y):
        row, column = int(self.high * (0.5 - y)), int(self.wide / 2 + x * self.high)
        return tuple(self.pixels[row, column].tolist())

    def extent(self, colour=None):
        """Left, right, bottom and top of all that has this colour, or that is not black."""
        mask = self.pixels.any(axis=2) if colour is None else (self.pixels == colour).all(axis=2)
        rows, columns = np.nonzero(mask)
        x, y = (columns - self.wide / 2) / self.high, 0.5 - rows / self.high
        return (x.min(), x.max(), y.min(), y.max()) if len(rows) else None

    def __eq__(self, other):
        return np.array_equal(self.pixels, other.pixels)


@pytest.fixture(scope="module")
def window(display):
    opened = ParticipantWindow(Screen(fullscreen=False, size=(800, 500), photodiode=True))
    yield opened
    opened.close()


@pytest.fixture
def show(window, monkeypatch):
    """Flips, and returns the frame that is then on the screen."""
    backend, frames = window._window.backend, []
    swap = backend.swapBuffers

    def caught(*args):
        frames[:] = [Picture(window._window._getFrame(buffer="back"))]
        swap(*args)

    def show(display, trail=(), patch=False, **state):
        live = Live(**state)
        live.trail.extend(trail)
        window.flip(window.prepare(display), live, patch)
        return frames[0]

    monkeypatch.setattr(backend, "swapBuffers", caught)
    window._picture = None
    return show
