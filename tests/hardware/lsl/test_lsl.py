"""Inlets and markers, against real outlets on loopback."""

import os
import subprocess
import sys
import time

import numpy as np
import pylsl
import pytest

from bcicore.errors import UserError
from bcicore.signal.timing.clock import SampleClock
from hardware.checks import quick_checks
from hardware.checks.scales import scale_checks
from hardware.clock import LslClock
from hardware.lsl import inlet as inlet_module
from hardware.lsl import search as lsl_search
from hardware.lsl.header import SIMULATED_TAG
from hardware.lsl.inlet import Inlet, OutletConnection
from hardware.lsl.streams import MarkerOutlet, open_inlets
from hardware.rig.file import Rig
from tests.hardware.lsl_source import constant, describe

pytestmark = pytest.mark.realtime
LABELS = ["C3", "C4"]


def rig_for(source, loopback=True, emg=None, **given):
    return Rig(mains=50, loopback=loopback, eeg={"name": source.name, **given}, emg=emg)


def connect(source, **given):
    """Quicker than `open_inlets`, which waits to see whether a twin answers too."""
    info = pylsl.resolve_byprop("name", source.name, timeout=20)[0]
    return Inlet("eeg", rig_for(source, **{"chunk_ms": 10} | given).eeg, info, loopback=True)


def take(inlet, count):
    pulled = inlet.pull(20, count)
    assert pulled is not None
    return pulled


def quieten(source, inlet):
    source.hold()
    source.push([[-1, -1]], [pylsl.local_clock()])
    while take(inlet, 1)[0][-1, 0] != -1:
        pass


def values_until(inlet, done, patience=30):
    """The values that the first channel takes, until `done(values)`."""
    values, end = set(), time.monotonic() + patience
    while not done(values):
        assert time.monotonic() < end, f"only saw {values}"
        if pulled := inlet.pull(0.02):
            values.update(pulled[0][:, 0].tolist())
    return values


def after_searches(monkeypatch, count):
    """A condition for `values_until`: that many searches for a restart have run to their end."""
    begun = []
    monkeypatch.setattr(inlet_module, "visible", lambda: begun.append(1) or lsl_search.visible())
    return lambda values: len(begun) > count


def test_two_streams_at_their_own_rates_and_in_microvolts(start):
    net = [f"E{n}" for n in range(1, 130)]
    eeg = start(describe(net, rate=1000), constant(*range(1, 129), 0))
    emg = start(describe(4, rate=10_000, kind="double64"), constant(1e-3, 2e-3, 0, 5))
    given = {"name": emg.name, "labels": [*"abc", "TMS"], "unit": "V", "trigger_channel": "tms"}
    inlets = open_inlets(rig_for(eeg, emg=given | {"chunk_ms": 20}, loopback=False))
    header = inlets["eeg"].header
    assert (header.rate, header.labels, header.reference) == (1000, tuple(net), "E129")
    assert not header.simulated
    assert (inlets["emg"].header.trigger_channel, inlets["emg"].header.chunk) == ("TMS", 0.02)
    data, stamps = take(inlets["emg"], 200)
    assert (data.dtype, stamps.dtype) == (np.float32, np.float64)
    assert (data == [1000, 2000, 0, 5]).all()
    assert np.diff(stamps) == pytest.approx(1e-4)
    assert (take(inlets["eeg"], 20)[0] == [*range(1, 129), 0]).all()


def test_one_signal_gives_the_same_microvolts_in_any_unit(start):
    counts = {"unit": "counts", "conversion": "0.5"}
    units = ["microvolts", "V", "0", "-6", "µV", "mV", counts, "milliGs"]
    sent = constant(750, 750e-6, 750e-6, 750, 750, 0.75, 1500, 3)
    inlet = connect(start(describe(list("abcdefgh"), units), sent))
    assert take(inlet, 1)[0][0] == pytest.approx([750] * 7 + [3])
    assert inlet.header.unscaled == ("h",)


@pytest.mark.parametrize(("last", "value"), [("Cz", 0), ("VREF", 0), ("Cz", 3)])
def test_the_129th_channel_is_the_reference_if_it_is_zero(start, last, value):
    labels = [*(f"E{n}" for n in range(1, 129)), last]
    source = start(describe(labels, rate=250, kind="int32"), constant(*[1] * 128, value))
    assert connect(source).header.reference == (None if value else last)


def test_pull_waits_for_enough_samples_and_no_more(start):
    source = start(describe(LABELS))
    inlet = connect(source, delay_ms=36)
    quieten(source, inlet)
    assert inlet.pull() is None
    assert inlet.pull(0.01) is None
    sent, stamps = np.arange(60.0).reshape(30, 2), pylsl.local_clock() + np.arange(30) / 500
    source.push(sent[:20], stamps[:20])
    first, first_stamps = inlet.pull(1000, 20)  # a wait for the time-out would time the test out
    source.push(sent[20:], stamps[20:])
    rest = [inlet.pull(0.05, 500) for _ in range(4)]
    assert np.array_equal(first, sent[:20])  # still ours after later pulls
    assert np.array_equal(np.concatenate([each[0] for each in rest if each]), sent[20:])
    assert first_stamps == pytest.approx(stamps[:20] - 0.036, abs=1e-9)
    inlet.close()
    assert inlet.pull(1000) is None


def test_loss_shows_in_the_stamps_and_lateness_and_drift_do_not(start):
    source = start(describe(LABELS))
    inlet = connect(source)
    quieten(source, inlet)
    times = pylsl.local_clock() - 10 + np.arange(4000) / 499.83
    parts = [(0, 1500), (1505, 2200), (2700, 3500), (3500, 4000)]  # 5 lost, 500 lost, 500 late
    clock = SampleClock(500)
    for begin, end in parts:
        time.sleep(0.2 if begin == 3500 else 0)
        source.push(np.ones((end - begin, 2)), times[begin:end])
        stamps = take(inlet, end - begin)[1]
        assert stamps == pytest.approx(times[begin:end], abs=1e-9)
        clock.push(stamps)
    assert [(loss.first, round(loss.seconds * 500)) for loss in clock.losses] == [
        (1500, 5),
        (2195, 500),
    ]


def test_a_stall_of_25_seconds_loses_nothing(start):
    source = start(describe(LABELS))
    inlet = connect(source)
    quieten(source, inlet)
    sent = np.arange(25_000.0).reshape(-1, 2)
    source.push(sent, pylsl.local_clock() - 25 + np.arange(len(sent)) / 500)
    assert np.array_equal(take(inlet, len(sent))[0], sent)


def test_a_slow_source_has_its_chunk_measured(start):
    source = start(describe(LABELS, rate=250), chunk=0.128)
    assert 0.12 < connect(source, chunk_ms=None).header.chunk <= 0.25


def test_the_stream_is_picked_up_after_a_pause_and_after_restarts(start):
    source = start(describe(LABELS), constant(1, 1))
    inlet = connect(source)
    quieten(source, inlet)
    assert inlet.pull(1.1) is None
    source.flow()
    values_until(inlet, lambda values: 1 in values)
    for value, source_id in ((2, "a"), (3, "new")):
        source.close()
        source = start(describe(LABELS, name=source.name, source_id=source_id), constant(value, 0))
        values_until(inlet, lambda values, value=value: value in values)
    assert inlet.header.source_id == "a"


def test_no_other_stream_takes_the_place_of_a_dead_one(start, monkeypatch):
    source = start(describe(LABELS), constant(1, 1))
    inlet, name = connect(source, source_id="a"), source.name
    start(describe(LABELS, name=name), constant(2, 2))  # another amplifier, running beside ours
    until = time.monotonic() + 1.3
    values_until(inlet, lambda values: time.monotonic() > until)
    source.close()
    start(describe(LABELS, name=name, **{SIMULATED_TAG: "true"}), constant(3, 3))
    start(describe(LABELS[::-1], name=name), constant(4, 4))
    start(describe(LABELS, name=name, source_id="not pinned"), constant(5, 5))
    start(describe(LABELS, "mV", name=name), constant(6, 6))
    assert values_until(inlet, after_searches(monkeypatch, 1)) <= {1}
    start(describe(LABELS, name=name), constant(7, 7))
    assert values_until(inlet, lambda values: 7 in values) == {7}


def test_twins_are_listed_and_a_pin_chooses_between_them(start):
    first = start(describe(LABELS), constant(1, 1))
    start(describe(LABELS, name=first.name), constant(2, 2))
    with pytest.raises(UserError, match=r"2 streams are called.*'a'.*'a'.*add host or source_id"):
        open_inlets(rig_for(first))
    tagged = describe(LABELS, name=first.name, source_id="b", **{SIMULATED_TAG: "true"})
    start(tagged, constant(3, 3))
    inlet = open_inlets(rig_for(first, source_id="b", chunk_ms=10))["eeg"]
    assert take(inlet, 1)[0][0, 0] == 3
    assert inlet.header.simulated


def test_a_misspelt_name_lists_what_is_there(start):
    source = start(describe(LABELS, name=f"!{time.time()}"))
    with pytest.raises(UserError, match=f"no stream 'misspelt'.*visible: '{source.name}'"):
        open_inlets(rig_for(source, name="misspelt"))


def test_no_stream_at_all_and_a_pin_that_nothing_meets():
    given = Rig(mains=50, eeg={"name": "amp", "host": "lab-pc"}).eeg
    with pytest.raises(UserError, match="'amp' with host 'lab-pc', nor any other"):
        lsl_search.choose("eeg", given, [])
    with pytest.raises(UserError, match=r"with host 'lab-pc'. These are visible: 'amp'"):
        lsl_search.choose("eeg", given, [describe(LABELS, name="amp")])


def test_a_stream_that_sends_nothing_is_refused(start, monkeypatch):
    source = start(describe(LABELS))
    source.hold()
    monkeypatch.setattr(Inlet, "pull", lambda self, _, pull=Inlet.pull: pull(self, 0.1))
    with pytest.raises(UserError, match="sends no samples"):
        connect(source)


def test_the_quick_checks_find_a_foreign_clock_and_volts_marked_as_microvolts(start):
    rng = np.random.default_rng(0)
    eeg = start(describe(LABELS), clock=time.time() - pylsl.local_clock())
    emg = start(describe(LABELS), lambda times: rng.normal(0, 5e-6, (len(times), 2)))
    inlets = {"eeg": connect(eeg), "emg": connect(emg)}
    findings = quick_checks(rig_for(eeg), inlets, LslClock())
    assert {each.name for each in findings if each.status == "fail"} == {"eeg clock", "emg units"}


def test_another_computers_clock_is_followed_without_steps(start, monkeypatch):
    source, offset = start(describe(LABELS)), [100.0]
    monkeypatch.setattr(pylsl.StreamInlet, "time_correction", lambda *_: offset[0])
    link = OutletConnection(
        pylsl.resolve_byprop("name", source.name, timeout=20)[0], loopback=False
    )
    offset[0], seen = 100.003, [link.offset]
    for now in np.arange(0, 30, 0.02):
        link.synchronise(now)
        seen.append(link.offset)
    assert (seen[0], seen[-1]) == (100, pytest.approx(100.003, abs=1e-9))
    assert np.abs(np.diff(seen)).max() < 0.5 / 10_000


def test_markers_are_irregular_keep_their_times_and_tell_runs_apart():
    name = f"markers {time.time()}"
    old, new = MarkerOutlet(name), MarkerOutlet(name)
    found = {each.source_id(): each for each in pylsl.resolve_byprop("name", name, 2, 20)}
    assert set(found) == {old.source_id, new.source_id}
    assert len(found) == 2
    assert found[new.source_id].nominal_srate() == 0
    reader = pylsl.StreamInlet(found[new.source_id], recover=False)
    reader.open_stream(20)
    new.push("<安静> & rest", 12.5)
    assert reader.pull_sample(20) == (["<安静> & rest"], 12.5)
    new.close()
    new.push("too late", 13.0)
    with pytest.raises(RuntimeError, match="lost"):
        reader.pull_sample(20)


def python(code, **environment):
    inherited = {key: value for key, value in os.environ.items() if key != "LSLAPICFG"}
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, env=inherited | environment, text=True).strip()


def test_confinement_yields_to_the_users_settings_and_imports_stay_light():
    code = """if True:
        import os, sys, hardware.checks, hardware.lsl.streams
        hardware.lsl.streams.confine_to_loopback()
        print(open(os.environ["LSLAPICFG"]).read(), {"mne", "pandas"} & set(sys.modules))
        os.environ["LSLAPICFG"] = "mine.cfg"
        hardware.lsl.streams.confine_to_loopback()
        print(os.environ["LSLAPICFG"])"""
    printed = python(code)
    assert "ResolveScope = machine" in printed
    assert printed.endswith("set()\nmine.cfg")


def test_a_broken_liblsl_is_explained(tmp_path):
    (tmp_path / "liblsl.so").write_text("not a library")
    code = """if True:
        from bcicore.errors import UserError
        from hardware.lsl.search import load_pylsl
        try:
            load_pylsl()
        except UserError as error:
            print(error)"""
    assert "LSL cannot be loaded" in python(code, PYLSL_LIB=str(tmp_path / "liblsl.so"))


def test_a_source_that_stamps_each_sample_on_arrival_has_its_chunk_measured(start):
    source = start(describe(LABELS, rate=250), chunk=0.128)
    push = source.push
    source.push = lambda data, stamps: push(data, [pylsl.local_clock()] * len(stamps))
    assert 0.12 < connect(source, chunk_ms=None).header.chunk <= 0.3


def test_one_unit_for_channels_that_declare_two_gives_a_warning(start):
    source = start(describe(["C3", "C4", "FDI"], ["uV", "uV", "mV"]))
    assert scale_checks({"eeg": connect(source)}) == []
    (found,) = scale_checks({"eeg": connect(source, unit="uV")})
    assert found.status == "warn" and "FDI differ in scale" in found.text
