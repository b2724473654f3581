"""The quick checks, in virtual time, on signals with a planted fault."""

import shutil

import numpy as np
import pytest

from bcicore.signal.streams import StreamHeader
from hardware.checks import disk_check, quick_checks
from hardware.rig.file import Rig

LABELS = ("C3", "C4", "F3", "F4", "Pz", "Cz", "FDI", "TMS")
HEADER = StreamHeader("amp", 500, LABELS, reference="Cz", trigger_channel="TMS")


class Feed:
    """An inlet and its clock. `spoil(data, times)` changes the samples in place."""

    def __init__(self, spoil=None, rate=500, late=0.0, shift=0.0, lost=slice(0), header=HEADER):
        self.header, self._time, self._taken = header, 0.0, 0
        times = np.delete(np.arange(1, 2000) / rate, lost)
        self._data = np.random.default_rng(1).normal(size=(len(times), 8)) * [*[12] * 5, 0, 4, 0]
        if spoil:
            spoil(self._data, times)
        self._due, self._stamps = times + late, times + shift

    def now(self):
        return self._time

    def wait_until(self, moment):
        self._time = moment

    def flush(self):
        self.pull()

    def pull(self):
        begin, self._taken = self._taken, int(np.searchsorted(self._due, self._time))
        rows = slice(begin, self._taken)
        return (self._data[rows], self._stamps[rows]) if begin < self._taken else None


def problems(feed, **rig):
    rig = Rig(**{"mains": 50, "eeg": {"name": "amp"}, "muscles": {"right_FDI": "FDI"}} | rig)
    findings = quick_checks(rig, {"eeg": feed}, feed)
    assert all(bool(each.fix) == (each.status != "ok") for each in findings)
    return [f"{each.status} {each.name}: {each.text}" for each in findings if each.status != "ok"]


def scale(columns, factor):
    def spoil(data, times):
        data[:, columns] *= factor

    return spoil


def hum(columns, hertz, amplitude):
    def spoil(data, times):
        data[:, columns] += amplitude * np.sin(2 * np.pi * hertz * times + 1)[:, None]

    return spoil


def test_offsets_drift_and_a_blink_are_no_fault():
    def spoil(data, times):
        data[:, :5] += [4200, -5400, 0, 20_000, 0] + 300 * times[:, None]
        data[400:550, 2] += 200 * np.hanning(150)

    assert problems(Feed(spoil)) == []
    assert problems(Feed(rate=499.83)) == []


@pytest.mark.parametrize(
    ("feed", "expected"),
    [
        (Feed(scale(slice(5), 1e-6)), "fail eeg units"),
        (Feed(scale(slice(5), 1e-3)), "fail eeg units"),
        (Feed(scale(slice(5), 1e3)), "fail eeg units"),
        (Feed(scale([6], 1e-3)), "fail muscle units"),
        (Feed(scale([1], 0)), "warn eeg channels: Flat: C4."),
        (Feed(scale(slice(5), 0)), "warn eeg channels: Flat: C3, C4, F3, F4, Pz."),
        (Feed(scale([6], 0)), "warn muscle channels: Flat: FDI."),
        (Feed(scale([2], 10)), "warn eeg channels: Noisy: F3."),
        (Feed(scale([6], 10)), "warn muscle channels: Noisy: FDI."),
        (Feed(scale([0], np.nan)), "warn eeg channels: Not finite: C3."),
        (Feed(lambda d, t: d[:, 0].clip(max=1, out=d[:, 0])), "warn eeg channels: Saturated: C3."),
        (Feed(hum(slice(5), 60, 20)), "warn eeg mains: The hum is at 60 Hz (20 µV)"),
        (Feed(hum([6], 50, 60)), "warn muscle mains: Up to 60 µV at 50 Hz on FDI."),
        (Feed(rate=512), "warn eeg rate: 512.0 Hz"),
        (Feed(rate=250), "fail eeg rate: 250.0 Hz"),
        (Feed(lost=slice(100, 200)), "warn eeg rate: Its time stamps agree with the 500 Hz"),
        (Feed(late=100), "fail eeg rate: 'amp' sent almost no samples"),
        (Feed(late=0.3), "warn eeg clock: Samples arrive 30"),
        (Feed(shift=1.8e9), "fail eeg clock: Its stamps lie 1,800,000,000.0 s in the future"),
        (Feed(shift=-3600), "fail eeg clock: Its stamps lie 3,600.0 s in the past"),
    ],
)
def test_each_fault_gives_its_one_finding(feed, expected):
    (found,) = problems(feed)
    assert found.startswith(expected)


def test_what_the_rig_declares_is_no_fault():
    assert problems(Feed(scale([1], 0)), bad_channels=["c4"]) == []
    assert problems(Feed(hum(slice(5), 60, 20)), mains=60) == []
    slow = StreamHeader("amp", 500, LABELS, 0.3, reference="Cz", trigger_channel="TMS")
    assert problems(Feed(late=0.3, header=slow)) == []


def test_a_missing_muscle_fails():
    (found,) = problems(Feed(), muscles={"left_TA": "TA"})
    assert found.startswith("fail muscles: The rig rig, muscles.left_TA: There is no channel 'TA'")


@pytest.mark.parametrize(("gigabytes", "status"), [(20, "ok"), (4, "warn"), (0.5, "fail")])
def test_disk_space_is_judged_in_hours(tmp_path, monkeypatch, gigabytes, status):
    usage = shutil.disk_usage(tmp_path)._replace(free=gigabytes * 1e9)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    net = StreamHeader("net", 1000, tuple(map(str, range(129))))  # about 2 GB an hour
    assert disk_check(tmp_path / "not" / "yet", {"eeg": net}).status == status
    assert not list(tmp_path.iterdir())


def test_a_folder_that_cannot_be_made_fails(tmp_path):
    (tmp_path / "file").touch()
    assert disk_check(tmp_path / "file" / "study", {}).status == "fail"


def test_a_muscle_in_the_wrong_unit_is_fixed_without_rescaling_the_eeg():
    feed = Feed(scale([6], 1e-3))
    rig = Rig(mains=50, eeg={"name": "amp"}, muscles={"right_FDI": "FDI"})
    (fix,) = [each.fix for each in quick_checks(rig, {"eeg": feed}, feed) if each.fix]
    assert 'scales = { "FDI" = N }' in fix
