import os
import subprocess
import sys

import pytest

from tests.sound_card import assert_on_time, sound_card

PLAYS = """
import time
from bcicore.errors import UserError
from hardware.clock import LslClock
from paradigms.displays import *

try:
    check_sound("Headphones")
except UserError as error:
    print(error)
clock = LslClock()
for sound, seconds in [(Beep(0.3), 0.5), (Drum(0.3), 0.8), (Metronome(9, 3, at=0.3), 1.05)]:
    display = WithSound(Blank(), sound)
    display.build(None)
    print(clock.now())
    display.start()
    time.sleep(seconds)
    display.stop()
time.sleep(0.6)
"""


@pytest.mark.realtime
def test_sounds_come_at_their_times_and_end_with_their_display():
    with sound_card() as (variables, recording):
        printed = subprocess.check_output(
            [sys.executable, "-c", PLAYS], env=os.environ | variables, text=True
        )
        times, pitches = zip(*recording.sounds(), strict=True)
    refusal, *starts = printed.splitlines()
    assert "No sound device is called 'Headphones'" in refusal and "default" in refusal
    beep, drum, metronome = (float(start) + 0.3 for start in starts)
    due = [beep, drum, metronome, metronome + 1 / 3, metronome + 2 / 3]
    assert_on_time(times, due)
    assert pitches == pytest.approx([1000, 60, 1500, 1500, 1500], abs=15)
