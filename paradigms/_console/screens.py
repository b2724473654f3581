"""Which screen the console opens on."""

import math

from PyQt6.QtWidgets import QApplication, QWidget

from hardware.rig.file import Rig

Corner = tuple[int, int]  # a screen's top left, on the desktop


def place(window: QWidget, rig: Rig) -> bool:
    """Fill a screen that the participant does not use. False if there is none: it opens behind."""
    screens = QApplication.screens()
    corners = [(each.geometry().x(), each.geometry().y()) for each in screens]
    number, shared = choose_screen(rig, corners, _psychopy_corners() or corners)
    area = screens[number].availableGeometry()
    if not shared:
        window.setGeometry(area)
        window.showMaximized()
        return True
    window.resize(area.size() * 0.6)
    window.move(area.right() - window.width(), area.bottom() - window.height() - 40)
    window.show()
    window.lower()
    return False


def choose_screen(rig: Rig, qt: list[Corner], psychopy: list[Corner]) -> tuple[int, bool]:
    """Qt's number for the console's screen, and whether that is the participant's screen.

    The rig file numbers screens as PsychoPy does, but Qt puts the primary screen first. The two
    lists are matched by their corners, because Qt scales a screen's size but not its corner.
    """
    in_qt = [min(range(len(qt)), key=lambda n: math.dist(qt[n], corner)) for corner in psychopy]
    theirs = in_qt[rig.screen.number if rig.screen.number < len(in_qt) else 0]
    if rig.console.screen is not None and rig.console.screen < len(in_qt):
        ours = in_qt[rig.console.screen]
    else:
        ours = next((number for number in range(len(qt)) if number != theirs), theirs)
    return ours, ours == theirs


def _psychopy_corners() -> list[Corner]:
    try:
        import pyglet

        pyglet.options["shadow_window"] = False  # or it would start OpenGL
        return [(each.x, each.y) for each in pyglet.canvas.get_display().get_screens()]
    except Exception:  # whatever pyglet raises, a console on any screen is better than none
        return []
