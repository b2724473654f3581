"""The public ErdTracker, against a session's journal, SciPy, and planted truths."""

import subprocess
import sys

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from bcicore import ErdTracker, UserError, band_power, erd_percent
from bcicore.engine import messages as m
from bcicore.signal.timing.clock import SampleClock
from bcicore.store.journal import read_journal
from bcicore.store.samples import read_samples
from paradigms.displays import Cross
from paradigms.runtime import EegSettings, Site
from tests.stamps import REAL, real_stamps
from tests.support import run_fast

LABELS, RATE = ["C3", "F3", "T7", "Cz", "P3"], 250


def eeg(seconds=12, rate=RATE):
    """The 10 Hz rhythm at C3 halves after 6 s, which is an ERD of 75%."""
    times = np.arange(round(seconds * rate)) / rate
    data = np.random.default_rng(0).normal(0, 0.5, (len(times), len(LABELS)))
    data[:, 0] += np.where(times < 6, 20, 10) * np.sin(2 * np.pi * 10 * times)
    return data, times + 1000


def track(data, times=None, cuts=(), rate=RATE):
    tracker = ErdTracker(LABELS, rate, "C3")
    tracker.mark_baseline(4)
    pieces = np.split(np.arange(len(data)), cuts)
    return [
        v for at in pieces for v in tracker.push(data[at], None if times is None else times[at])
    ]


def test_it_gives_a_sessions_journalled_values_from_the_raw_files(tmp_path):
    def run(session, settings):
        session.track([Site("C3", "C3"), Site("C4", "C4")], smoothing=3)
        for trial in session.block("main", ["imagery"] * 3):
            trial.phase("rest", 3, Cross(), baseline=(0.5, 3))
            trial.phase("imagery", 3, Cross(), task="imagery")

    folder = run_fast((run, EegSettings), tmp_path)
    journal = list(read_journal(folder))
    header = journal[0].setup.streams["eeg"]
    data, stamps = read_samples(folder, "eeg", 1, len(header.labels))
    tracker = ErdTracker(header.labels, header.rate, smoothing=3, reference=header.reference)
    values, journalled, done, count = [], [], None, 0
    for record in journal:
        match record:
            case m.Step():
                count = record.samples["eeg"]
            case m.Track():
                done = count
            case m.Phase():
                phase = record
            case m.Flip() if phase.baseline:
                tracker.mark_baseline(2.5, record.time + 0.5)
            case m.Value():
                values += tracker.push(data[done : record.samples], stamps[done : record.samples])
                journalled.append(record)
                done = record.samples
    assert sum(bool(value.erd) for value in journalled) > 80
    for ours, theirs in zip(values, journalled, strict=True):
        assert (tuple(ours.power.values()), ours.fault) == (theirs.power, theirs.fault)
        assert ours.time == pytest.approx(theirs.end, abs=1e-6)
        assert theirs.erd in (None, tuple(ours.erd.values()))


def test_a_real_recording_gives_scipys_power_and_erd(test_data):
    raw = mne.io.read_raw_edf(test_data / "eegmmidb" / "S001R04.edf", verbose="error")
    data = raw.get_data().T[: 120 * 160] * 1e6
    tracker = ErdTracker(raw.ch_names, 160, "C3", laplacian="small", mains=60)
    tracker.mark_baseline(4)
    values = tracker.push(data)

    filtered = signal.sosfilt(
        signal.butter(2, (1, 70), "bandpass", fs=160, output="sos"), data - data[0], axis=0
    )
    filtered = signal.lfilter(*signal.iirnotch(60, 30, fs=160), filtered, axis=0)
    centre, *ring = map(raw.ch_names.index, ("C3..", "Fc3.", "C5..", "C1..", "Cp3."))
    site = filtered[:, centre] - filtered[:, ring].mean(axis=1)
    windows = np.lib.stride_tricks.sliding_window_view(site, 160)[::16]
    power = signal.periodogram(windows, 160, "hann", detrend=False)[1][:, 8:14].mean(axis=1)
    assert [v.power["C3"] for v in values] == pytest.approx(power, rel=1e-6)
    erd = 100 * (1 - power[31:] / power[:31].mean())
    assert [v.erd["C3"] for v in values if v.erd] == pytest.approx(erd, abs=1e-4)
    welch = signal.welch(data, 160, "hann", 160, detrend=False, axis=0)[1][8:14].mean(axis=0)
    assert band_power(data, 160) == pytest.approx(welch)
    assert band_power(data[:, 0], 160) == pytest.approx(welch[0])


@settings(max_examples=15)
@given(cuts=st.lists(st.integers(0, 3000), max_size=30).map(sorted), stamped=st.booleans())
def test_a_planted_erd_is_found_however_the_samples_come(cuts, stamped):
    data, times = eeg()
    values = track(data, times if stamped else None, cuts)
    assert values == track(data, times if stamped else None)
    assert not values[25].erd and not any(v.fault or v.baseline_fault for v in values)
    assert values[-1].erd["C3"] == pytest.approx(erd_percent(400, 100), abs=1)


@pytest.mark.parametrize("clocked", [False, True], ids=["raw stamps", "open_eeg's times"])
@pytest.mark.parametrize("lost", [2, 50])
def test_lost_samples_are_reported_until_the_windows_are_whole_again(clocked, lost):
    data, stamps = (np.delete(each, slice(2000, 2000 + lost), 0) for each in eeg(14))
    values = track(data, SampleClock(RATE).push(stamps) if clocked else stamps)
    spoilt = [1 + at / 10 for at, value in enumerate(values) if value.fault]
    # The loss is at 8 s. Each sample clock needs 0.5 s to be sure, but a long loss shows early.
    assert 8 < spoilt[0] <= 8.2 + 0.5 * clocked + 0.5 * (lost == 2)
    assert 8.9 <= spoilt[-1] < 10 and "gap" in {value.fault for value in values}
    assert values[-1].time == pytest.approx(stamps[-1], abs=0.1)


@pytest.mark.parametrize("name", REAL)
@pytest.mark.parametrize("clocked", [False, True], ids=["raw stamps", "open_eeg's times"])
def test_the_jitter_of_real_amplifiers_is_not_taken_for_loss(test_data, name, clocked):
    stamps, rate = real_stamps(test_data, name)
    times = SampleClock(rate).push(stamps)
    data = np.random.default_rng(0).normal(0, 10, (len(stamps), len(LABELS)))
    values = track(data, times if clocked else stamps, rate=rate)
    faults = [value.fault for value in values if value.fault]
    assert "gap" not in faults and len(faults) < 0.005 * len(values)


def test_a_new_baseline_replaces_the_old_one_and_reports_its_own_faults():
    data, _ = eeg(20)
    data[2500:2550, 1] = 0
    tracker = ErdTracker(LABELS, RATE, "C3")
    tracker.mark_baseline(4)
    tracker.push(data[:1750])
    with pytest.raises(UserError, match="before you push"):
        tracker.mark_baseline(4, start=2)
    tracker.mark_baseline(4, start=8)
    values = tracker.push(data[1750:])
    assert values[0].erd["C3"] > 70 and not values[20].erd and values[31].fault == "flat: F3"
    assert abs(values[-1].erd["C3"]) < 5 and values[-1].baseline_fault == "flat: F3"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sites": "C4"}, "no channel 'C4'"),
        ({"sites": [3]}, "as text"),
        ({"sites": []}, "one site"),
        ({"labels": ["C3", "C3"]}, "twice"),
        ({"labels": ["C3", "Cz"]}, "do not surround"),
        ({"rate": 0}, "rate is 0"),
        ({"band": 10}, "low, high"),
        ({"band": (13, 8)}, "low, high"),
        ({"band": (80, 90)}, "Widen passband"),
        ({"laplacian": "big"}, "large"),
        ({"laplacian": None, "bad": "C3"}, "marked bad"),
        ({"mains": "50"}, "mains"),
        ({"window": 0.5}, "window"),
        ({"smoothing": 0}, "smoothing"),
    ],
)
def test_a_wrong_setting_is_named(options, words):
    with pytest.raises(UserError, match=words):
        ErdTracker(**{"labels": LABELS, "rate": RATE, "sites": "C3"} | options)


def test_wrong_samples_are_refused_and_leave_no_trace():
    (data, times), tracker = eeg(), ErdTracker(LABELS, RATE, "C3")
    tracker.mark_baseline(4)
    assert tracker.push([], []) == tracker.push(data[:9], times[:9]) == []
    for arguments, words in [
        ((data.T,), r"data\.T"),
        ((data[0],), "single sample"),
        ((data[:, :3],), "one column for each label"),
        ((data, times[1:]), "one time for each"),
        (((data, times),), r"push\(\*eeg"),
        ((data,), "in every call"),
    ]:
        with pytest.raises(UserError, match=words):
            tracker.push(*arguments)
    assert tracker.push(data[9:], times[9:]) == track(data, times)


def test_importing_bcicore_loads_nothing_heavy():
    code = "import sys, bcicore; assert not {'numpy', 'scipy', 'mne'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
