"""Screens that do not move."""

from dataclasses import dataclass
from typing import Any

from paradigms.displays._base import Display, Live
from paradigms.displays._shapes import GREY, about, draw_all, patch
from paradigms.displays._text import text


@dataclass
class Blank(Display):
    """A black screen."""

    def _look(self, live: Live) -> object:
        return ()


@dataclass
class Cue(Display):
    """A word or two in large letters, in the middle of the screen.

    Parameters
    ----------
    text : str
        Plain text. It wraps, and shrinks until it fits.
    """

    text: str

    def build(self, window: Any) -> None:
        self._words = text(window, self.text, height=0.1)

    def draw(self, live: Live) -> None:
        self._words.draw()

    def _look(self, live: Live) -> object:
        return ()


@dataclass
class Cross(Display):
    """A fixation cross.

    Parameters
    ----------
    colour : str
        A colour name that PsychoPy knows, or "#rrggbb".
    """

    colour: str = "white"

    def build(self, window: Any) -> None:
        long, thin = about(0, 0.1), about(0, 0.012)
        self._arms = [patch(window, *sides, self.colour) for sides in ((long, thin), (thin, long))]

    def draw(self, live: Live) -> None:
        draw_all(self._arms)

    def _look(self, live: Live) -> object:
        return ()


@dataclass
class Message(Display):
    """A screen of instructions.

    Parameters
    ----------
    text : str
        Plain text for the participant. It wraps, and shrinks until it fits. Text past 5000
        characters is cut off.
    footer : str
        A small grey line at the bottom, for the experimenter.
    """

    text: str
    footer: str = ""

    def build(self, window: Any) -> None:
        self._parts = [text(window, self.text, height=0.045, pos=(0, 0.06), room=(1.3, 0.72))]
        if self.footer:
            self._parts.append(
                text(
                    window,
                    self.footer,
                    height=0.025,
                    pos=(0, -0.48),
                    room=(1.4, 0.15),
                    colour=GREY,
                    anchor="bottom",
                )
            )

    def draw(self, live: Live) -> None:
        draw_all(self._parts)

    def _look(self, live: Live) -> object:
        return ()
