import numpy as np
import pytest

from bcicore.engine import messages as m
from bcicore.engine.scene import Coils
from bcicore.signal.streams import StreamHeader
from bcicore.tms.stimulus import Pulse, Stimulus
from bcicore.tms.units import Sent
from paradigms._console.signals import Recent, Signals
from paradigms._console.state import State
from tests.paradigms.console.journal import ALONE, TRACK, envelope, fired, part, simulator


def watching(lab, *records):
    state = State(part(lab))
    for record in (TRACK, m.Offer(envelope(ALONE)), *records):
        state.take(record)
    return state, Signals(state)


def live(lab, signals, until):
    while lab.now() < until:
        lab.wait_until(lab.now() + 0.25)
        for role, inlet in lab.inlets.items():
            if pulled := inlet.pull():
                signals.add(role, *pulled, lab.now())
        signals.update(lab.now())


def test_planted_faults_show_on_the_bars_and_the_map():
    lab = simulator(
        [
            {"kind": "flat", "channel": "P3"},
            {"kind": "nan", "channel": "C4", "duration": 9},
            {"kind": "hum", "channel": "F4", "size": 200},
            {"kind": "tense_muscle", "channel": "left_FDI"},
        ],
        bad_channels=["O1"],
    )
    _, signals = watching(lab)
    signals.locate()
    live(lab, signals, 5)
    poor = {label: verdict for label, verdict in signals.quality.items() if verdict != "good"}
    assert poor == {"P3": "dead", "C4": "dead", "F4": "noisy", "O1": "left out"}
    assert signals.places["C3"][0] < -0.3 and signals.places["Fp2"][1] > 0.8
    assert list(signals.emg) == ["left_FDI", "right_FDI"]
    assert signals.emg["left_FDI"] > 4 * signals.emg["right_FDI"] > 0
    assert list(signals.traces)[1:] == ["C3", "C4"]
    assert len(signals.traces["C3"].times) <= 500


def test_a_stream_that_stops_leaves_no_healthy_picture():
    lab = simulator([{"kind": "stream_stops", "stream": role, "at": 3} for role in ("eeg", "emg")])
    _, signals = watching(lab)
    live(lab, signals, 3)
    assert signals.emg and signals.traces and signals.quality
    live(lab, signals, 5)
    assert not (signals.emg or signals.traces or signals.quality)


def test_the_sweep_holds_the_mep_and_the_bars_do_not():
    lab = simulator()
    lab.see(Coils({"test": ("left", "right_FDI")}))
    state, signals = watching(lab)
    live(lab, signals, 2)
    resting = signals.emg["right_FDI"]
    lab.schedule(2.1, lambda time: lab.discharge("test", 95, "test", time))
    state.take(Sent(1, (2.1,)))
    state.take(fired(1, Stimulus(Pulse("test", 95, "left", "right_FDI")), time=2.1))
    live(lab, signals, 3)
    ((times, microvolts), muscle, _), *others = signals.responses
    assert (muscle, others) == ("right_FDI", [])
    assert (times[0], times[-1]) == pytest.approx((-0.5, 0.5), abs=0.001)
    late = times > 0.01
    assert 0.02 < times[late][np.abs(microvolts[late]).argmax()] < 0.045
    assert np.ptp(microvolts[late]) > 300
    assert signals.emg["right_FDI"] < 2 * resting


@pytest.mark.parametrize(
    ("name", "rate"), [("unicorn_250hz", 250), ("cyton_250hz", 250), ("daisy_125hz", 125)]
)
def test_real_uneven_stamps_give_an_even_trace_with_no_sample_missing(test_data, name, rate):
    stamps = np.load(test_data / "stamps" / f"{name}.npy")[: 30 * rate]
    recent = Recent(StreamHeader(name, rate, ("C3",)))
    for numbers in np.array_split(np.arange(len(stamps)), 120):
        recent.add(numbers[:, None].astype(float), stamps[numbers])
    data, times = recent.last([0], 4)
    assert (np.diff(data[:, 0]) == 1).all() and len(data) == pytest.approx(4 * rate, rel=0.03)
    assert np.mean(np.abs(np.diff(times) * rate - 1) < 0.1) > 0.95


def test_a_sweep_keeps_its_shape_when_each_packet_has_one_stamp():
    recent, measured = Recent(StreamHeader("emg", 2000, ("FDI",))), np.arange(8000) / 2000
    for packet in np.split(measured, 250):
        recent.add(packet[:, None], np.full(32, packet[-1]))
    data, times = recent.cut([0], 3.0, 3.1)
    assert len(times) >= 199 and times == pytest.approx(data[:, 0], abs=0.001)
