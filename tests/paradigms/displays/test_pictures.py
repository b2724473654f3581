import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

from bcicore.engine.rules import Axis, Box
from paradigms.displays import (
    Ball,
    Bar,
    Blank,
    Cross,
    Cue,
    Gauge,
    LegMovement,
    Message,
    Plane,
    ScorePlane,
    Scores,
)

pytestmark = pytest.mark.window

BLACK, WHITE, BLUE, GREEN = (0, 0, 0), (255, 255, 255), (32, 96, 224), (16, 160, 64)
C3, C4 = Axis("C3", "left"), Axis("C4", "right")
BOX = Box((C4, C3), ((0.5, 1.0), (-0.25, 0.25)))
REACH = 0.35


def near(*values):
    return approx(values, abs=0.005)


def middle(extent):
    return (extent[0] + extent[1]) / 2, (extent[2] + extent[3]) / 2


def test_displays_import_without_a_screen_or_sound():
    heavy = "{'psychopy', 'pyglet', 'PyQt6', 'sounddevice'}"
    code = f"import sys, paradigms.displays; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_blank_cross_and_cue(show):
    assert show(Blank()).extent() is None
    cross = show(Cross("red"))
    assert cross.extent((255, 0, 0)) == near(-0.05, 0.05, -0.05, 0.05)
    assert cross.at(0.03, 0.03) == BLACK
    assert middle(show(Cue("Rest")).extent()) == approx((0, 0), abs=0.015)
    assert show(Cue("Rest")) != show(Cue("Ready"))
    assert show(Cue("")).extent() is None


@pytest.mark.parametrize(
    "text",
    [
        "Keep still. " * 300,
        "x" * 900,
        "右手の人差し指を動かす" * 40,
        "A line\r\n" * 40,
        "a b" * 10**6,
    ],
    ids=["long", "one word", "no spaces", "many lines", "endless"],
)
def test_long_text_stays_on_the_screen_and_off_the_footer(show, text):
    left, right, bottom, top = show(Message(text)).extent()
    assert -0.7 < left < right < 0.7
    assert -0.33 < bottom < top < 0.45


def test_the_footer_is_low_and_dim(show):
    picture = show(Message("", footer="space: start\np: pause\nescape: abort"))
    assert -0.49 < picture.extent()[2] < picture.extent()[3] < -0.33
    assert 80 < picture.pixels.max() < 170


@pytest.mark.parametrize("marked", ["<b>Rest</b>", "**Rest**", "&Rest", "{color red}Rest"])
def test_text_is_never_markup(show, marked):
    assert show(Message(marked)).extent()[1] > show(Message("Rest")).extent()[1] + 0.01


def test_arabic_letters_join(show):
    def pieces(text):
        inked = show(Cue(text)).pixels.any(axis=(0, 2)).astype(int)
        return (np.diff(inked) == 1).sum()

    assert (pieces("ببب"), pieces("ب ب ب")) == (1, 3)


def test_plane_puts_box_and_cursor_where_they_belong(show):
    start = show(Plane(BOX))
    assert start.extent(BLUE) == near(0.5 * REACH, REACH, -0.25 * REACH, 0.25 * REACH)
    assert middle(start.extent(WHITE)) == near(0, 0)
    moved = show(Plane(BOX), [(-0.5, 0.8)])
    assert middle(moved.extent(WHITE)) == near(-0.5 * REACH, 0.8 * REACH)


@pytest.mark.parametrize(("plane", "length"), [(Plane(BOX), 6), (ScorePlane(C4, C3, 30), 10)])
def test_a_trail_has_the_papers_length_and_fades(show, plane, length):
    trail = [(-0.95 + 0.15 * step, -0.6) for step in range(13) if step != 6]
    picture = show(plane, trail)
    shades = [picture.at(REACH * x, REACH * y)[0] for x, y in trail]
    assert np.count_nonzero(shades) == length
    assert shades == sorted(shades)


def test_an_inactive_display_gives_no_feedback(show):
    for made in (Plane(BOX, active=False), Bar(C3, active=False), Ball(C3, active=False)):
        assert made.axes() == made.target() == ()
        assert show(made) == show(made, [(0.7, 0.7)])
    assert show(Plane(BOX, active=False)).extent(WHITE) is None
    assert show(Plane(BOX, show_box=False)).extent(BLUE) is None


def test_score_boxes_lighten_in_eleven_steps_above_the_level(show):
    picture = show(ScorePlane(C4, C3, level=40))
    places = np.clip(np.arange(11) / 10, 0.03, 0.97)
    shades = [sum(picture.at(REACH * x, REACH * 0.43)) for x in places]
    assert all(np.diff([0, *shades]) > 0)
    assert picture.at(REACH * 0.5, REACH * 0.37) == picture.at(-0.02, REACH * 0.7) == BLACK


def test_the_two_target_sides_look_the_same(show):
    ers = (100.0, 0.0, -100.0)
    one = ScorePlane(Axis("C4", "right", ers), C3, 30, cue="Go")
    other = ScorePlane(Axis("C3", "left", ers), C4, 30, cue="Go")
    assert one != other
    assert show(one, [(0.2, 0.5)]) == show(other, [(0.2, 0.5)])


def test_scores_show_the_last_twenty(show):
    history = [765] * 5 + [153] * 19
    scores = Scores(history)
    history.append(0)
    assert scores != Scores(history)
    picture = show(Scores(history))
    assert picture.extent(BLUE)[2:] == near(-0.25, -0.15)
    assert picture.extent(WHITE)[0] < -0.4  # the number


def test_bar_fills_from_its_start_and_marks_its_level(show):
    axis = Axis("C3", "left", (0.0, 50.0, 100.0))
    bar = Bar(axis, level=75)
    assert show(bar).extent(BLUE) is None
    picture = show(bar, [(0.9,), (-0.5,)])
    assert picture.extent(BLUE)[2:] == near(-REACH, -0.5 * REACH)
    assert middle(picture.extent(WHITE)) == near(0, 0.5 * REACH)
    assert bar.target() == ((0.5, 1.0),)
    assert show(Bar(axis, vertical=False), [(0.4,)]).extent(BLUE)[:2] == near(-REACH, 0.4 * REACH)


def test_ball_rises(show):
    heights = [middle(show(Ball(C3), [(value,)]).extent(WHITE))[1] for value in (-1, 0, 0.5, 1)]
    assert heights == near(-0.315, 0, 0.1575, 0.315)


@pytest.mark.parametrize(("zero", "goal"), [(0.0, 30.0), (5.0, 2.0)])
def test_gauge_meets_its_band_at_the_goal(show, zero, goal):
    gauge = Gauge("force", goal, zero)
    assert gauge.meter() == ("force",)
    empty = show(gauge, levels={"force": zero})
    assert empty.extent(WHITE) is None
    assert empty.extent(GREEN)[2:] == near(-0.1 * REACH, 0.1 * REACH)
    for share, top in ((0.5, -REACH / 2), (1, 0), (np.nan, 0), (9, REACH)):
        picture = show(gauge, levels={"force": zero + share * (goal - zero)})
        assert picture.extent(WHITE)[2:] == near(-REACH, top)


def test_gauge_smooths_with_its_time_constant(show):
    gauge = Gauge("TA", 100, smoothing=0.3)
    for time in (0.0, 0.1, 0.2, 0.3):
        picture = show(gauge, time=time, levels={"TA": 100})
    assert picture.extent(WHITE)[3] == approx(-REACH / np.e, abs=0.005)


@pytest.mark.parametrize("kind", ["dorsiflexion", "extension", "kick"])
def test_legs_move_come_back_and_mirror(show, kind):
    before, peak, after = (show(LegMovement(kind), time=t).extent(WHITE) for t in (0, 0.875, 1.5))
    assert peak[3] > before[3] + 0.02
    assert (peak[2] > before[2] + 0.1) == (kind != "dorsiflexion")  # the heel leaves the floor
    assert after == near(*before)
    left = show(LegMovement(kind, "left"), time=0.875).extent(WHITE)
    assert left == near(-peak[1], -peak[0], *peak[2:])


def test_only_the_kick_has_a_ball_and_the_foot_sends_it_off(show):
    ball = (240, 240, 240)
    assert show(LegMovement("extension")).extent(ball) is None
    waiting, struck, flying = (show(LegMovement("kick"), time=t) for t in (0, 0.38, 0.6))
    assert struck.extent(ball) == waiting.extent(ball)
    assert struck.extent(WHITE)[1] == approx(struck.extent(ball)[0], abs=0.015)
    assert flying.extent(ball)[0] > waiting.extent(ball)[1]
