"""A marker stream as proof of a pulse, against real outlets on loopback."""

import time
import uuid
from contextlib import closing

import pylsl
import pytest

from bcicore.engine import messages as m
from bcicore.store.journal import read_journal
from hardware.checks.proof import marker_checks
from hardware.lsl.trigger_markers import TriggerMarkers
from hardware.rig.file import Rig
from hardware.simulated.live.process import start_simulator
from paradigms._loop.link import LiveLink
from tests.hardware.bench import ONE_UNIT, sim_rig

pytestmark = pytest.mark.realtime


def outlet(name, kind="string", rate=0):
    return pylsl.StreamOutlet(pylsl.StreamInfo(name, "Markers", 1, rate, kind, "amp"))


def rig_for(name, **given):
    return Rig(mains=50, loopback=True, eeg={"name": "amp", "marker_stream": name, **given})


def pull_until(markers, done):
    times, end = [], time.monotonic() + 30
    while not done(times):
        assert time.monotonic() < end, times
        times += markers.pull()
        time.sleep(0.005)
    return times


@pytest.mark.parametrize(
    ("kind", "given", "sent", "pulses"),
    [
        ("string", {"trigger_marker": "R  1"}, ["S  1", "R  1", "R 11", "", "mk7=R  1"], [1, 4]),
        ("string", {"trigger_marker": 8}, ["80", "8", "eight", " 8 "], [1, 3]),
        ("int32", {"trigger_marker": "8"}, [9, 8, 0, 8], [1, 3]),
        # Code 12 alone, a pulse beside it, the code's fall while the pulse lasts, a second pulse.
        ("int32", {"trigger_mask": 1}, [12, 13, 1, 0, 1], [1, 4]),
        ("string", {"trigger_mask": 1}, ["1", "1", "note", "12", "13"], [0, 1, 4]),
        ("float32", {"trigger_mask": 3}, [1, 3, 2, float("nan"), 0, 2], [0, 1, 5]),
    ],
)
def test_only_the_trigger_out_is_reported_with_its_own_time(kind, given, sent, pulses):
    name = uuid.uuid4().hex
    source = outlet(name, kind)
    markers = TriggerMarkers("eeg", rig_for(name, **given))
    assert markers.pull() == []
    start = pylsl.local_clock()
    for number, marker in enumerate(sent):
        source.push_sample([marker], start + number)
    times = pull_until(markers, lambda times: start + len(sent) - 1 in times)
    assert times == [start + number for number in pulses]


def test_a_restarted_marker_stream_is_picked_up_again():
    name = uuid.uuid4().hex
    source = outlet(name)
    markers = TriggerMarkers("eeg", rig_for(name, trigger_marker="TMS"))
    del source
    pull_until(markers, lambda _: markers.lost)
    source = outlet(name)
    pull_until(markers, lambda _: not markers.lost)
    source.push_sample(["TMS"], stamp := pylsl.local_clock())
    assert pull_until(markers, bool) == [stamp]


def test_check_finds_the_marker_stream_or_says_what_is_wrong():
    names = [uuid.uuid4().hex for _ in range(3)]
    sources = outlet(names[0]), outlet(names[1], "float32", 500)
    there, sampled, missing = (marker_checks(rig_for(n, trigger_marker=1))[0] for n in names)
    assert (there.status, sampled.status, missing.status) == ("ok", "fail", "fail"), there
    assert "trigger_channel" in sampled.fix and names[0] in missing.text
    del sources


def test_the_live_loop_journals_each_trigger_out_and_tells_of_a_stream_that_stops(tmp_path):
    def wait_for(kind):
        end = time.monotonic() + 30
        while not (found := [each for each in link.receive(0) if isinstance(each, kind)]):
            assert time.monotonic() < end
            time.sleep(0.02)
        return found

    name = uuid.uuid4().hex
    source = outlet(name)
    with closing(start_simulator(sim_rig(muscles={}, **ONE_UNIT), 0, 0)) as lab:
        rig = lab.rig.model_dump() | {"simulator": None, "console": {"enabled": False}}
        rig["eeg"] |= {"marker_stream": name, "trigger_marker": "R  1"}
        with closing(LiveLink(Rig.model_validate(rig), ["test"], 0, 0)) as link:
            link.begin(tmp_path, 1, {})
            wait_for(m.Step)
            source.push_sample(["S 12"])
            source.push_sample(["R  1"], stamp := pylsl.local_clock())
            assert wait_for(m.TriggerOut) == [m.TriggerOut(stamp)]
            del source
            assert name in wait_for(m.Notice)[0].text
            link.send(m.Ended("finished"))
    assert m.TriggerOut(stamp) in read_journal(tmp_path)
