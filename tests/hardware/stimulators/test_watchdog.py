"""The watchdog, with the real loop and simulator in processes of their own."""

import time
from contextlib import suppress

import psutil
import pytest

from bcicore.engine import messages as m
from bcicore.errors import UserError
from hardware.rig.file import load_rig
from hardware.stimulators.watchdog import SILENCE
from paradigms._loop.link import LiveLink
from paradigms.runtime._tms.limits import limits_of
from tests.hardware.models import give, rig_of, single
from tests.support import emulator_log, records, wait_for

pytestmark = pytest.mark.realtime


def child(module):
    family = psutil.Process().children(recursive=True)
    return next(each for each in family if each.is_running() and module in _words(each))


def _words(process):
    with suppress(psutil.Error):
        return process.cmdline()
    return []


@pytest.mark.parametrize("mishap", ["loop hangs", "loop dies", "watchdog dies"])
def test_a_magpro_is_disabled_with_no_help_from_the_stage(mishap, tmp_path):
    rig = rig_of(tmp_path, "magpro")
    folder = give(tmp_path, rig, [50])  # only for its folder
    link, earlier = LiveLink(load_rig(rig), ["test"], 0, 0), len(emulator_log(folder))

    def logged(event):
        return [each for each in emulator_log(folder)[earlier:] if each["event"] == event]

    try:
        link.begin(folder, 2, {})
        link.send(m.Offer(limits_of([single(50)], link.setup.wiring, 1)))
        link.send(m.Key("arm"))
        wait_for(lambda: link.receive(0) is None or logged("arm"), 20)
        loop, since = child("paradigms._loop.live"), link.now()
        if mishap == "watchdog dies":
            child("hardware.stimulators.watchdog").kill()
        elif mishap == "loop dies":
            loop.kill()
        else:
            loop.suspend()
        while mishap == "watchdog dies" and not logged("disarm") and link.now() < since + 5:
            link.send(m.Sync())  # the stage lives, so only the watchdog's death can disarm
            time.sleep(0.05)
        (disarm,) = wait_for(lambda: logged("disarm"), 20)
        assert disarm["time"] - since < 2 + SILENCE * (mishap == "loop hangs")
        assert not logged("discharge")
    finally:
        with suppress(UserError):
            link.close()
    assert ("watchdog" in records(folder, m.Ended)[-1].reason) == (mishap == "watchdog dies")
