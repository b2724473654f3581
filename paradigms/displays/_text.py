"""Text in any writing system. Qt renders it, and PsychoPy shows it as an image.

PsychoPy's own text stimuli use one font for everything, break lines only at spaces, and do not
shape Indic scripts.
"""

import weakref
from typing import Any

from paradigms.displays._qt import application

_LONGEST = 5000  # characters; more could not be read on one screen
_SMALLEST = 6  # pixels
_FAR = 100_000  # pixels: a height that no text reaches


class _TextImage:
    """An image of text. Its ImageStim is reused later, as PsychoPy leaks memory for each one."""

    def __init__(self, window: Any) -> None:
        from psychopy.visual import ImageStim

        spare = vars(window).setdefault("_spare_images", [])
        self.stimulus = spare.pop() if spare else ImageStim(window, interpolate=True)
        weakref.finalize(self, spare.append, self.stimulus)

    def draw(self) -> None:
        self.stimulus.draw()


def text(
    window: Any,
    words: str,
    *,
    height: float,
    pos: tuple[float, float] = (0.0, 0.0),
    room: tuple[float, float] = (1.4, 0.8),
    colour: str = "white",
    anchor: str = "center",
) -> Any:
    """A stimulus of centred, wrapped, plain text. Its letters shrink until it fits `room`."""
    wide, high = (int(each) for each in window.size)
    image = _render(
        words if len(words) <= _LONGEST else words[:_LONGEST] + "…",
        round(height * high),
        round(min(room[0] * high, 0.92 * wide)),
        round(room[1] * high),
        colour,
    )
    made = _TextImage(window)
    made.stimulus.image = image
    made.stimulus.size = (image.width / high, image.height / high)
    made.stimulus.anchor = anchor
    made.stimulus.pos = [round(each * high) / high for each in pos]  # on whole pixels
    return made


def _render(words: str, size: int, width: int, height: int, colour: str) -> Any:
    """A transparent PIL image. Lengths are in pixels."""
    from PIL import Image
    from PyQt6.QtCore import QRect, Qt
    from PyQt6.QtGui import QFont, QFontMetrics, QImage, QPainter

    font = QFont(application(windows=False).font())
    font.setStyleStrategy(QFont.StyleStrategy.NoSubpixelAntialias)
    words = words.replace("\r\n", "\n").replace("\r", "\n").replace("\t", " ").strip()
    flags = Qt.AlignmentFlag.AlignHCenter.value | Qt.TextFlag.TextWordWrap.value
    anywhere = Qt.AlignmentFlag.AlignHCenter.value | Qt.TextFlag.TextWrapAnywhere.value
    usual = size
    while True:
        font.setPixelSize(max(size, _SMALLEST))
        box = QFontMetrics(font).boundingRect(QRect(0, 0, width, _FAR), flags, words)
        if box.width() > width and size < usual / 2 and flags != anywhere:
            flags = anywhere  # one word, such as a path, is longer than a line
        elif (box.width() <= width and box.height() <= height) or size <= _SMALLEST:
            break
        else:
            size = int(size * min(0.92, max(0.6, (height / max(box.height(), 1)) ** 0.5)))

    # Even sides keep a centred image on whole pixels. The margin is for overhanging strokes.
    wide, high = (
        (min(length, most) + size) // 2 * 2 + 2
        for length, most in ((box.width(), width), (box.height(), height))
    )
    canvas = QImage(wide, high, QImage.Format.Format_ARGB32_Premultiplied)
    canvas.fill(0)
    painter = QPainter(canvas)
    painter.setFont(font)
    painter.setLayoutDirection(Qt.LayoutDirection.LayoutDirectionAuto)
    painter.drawText(QRect((wide - width) // 2, size // 2, width, _FAR), flags, words)
    painter.end()
    bits: Any = canvas.constBits()
    ink = Image.frombytes("RGBA", (wide, high), bits.asstring(wide * high * 4))
    image = Image.new("RGBA", ink.size, colour)
    image.putalpha(ink.getchannel("A"))
    return image
