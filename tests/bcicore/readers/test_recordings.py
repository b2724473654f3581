import csv
import shutil

import numpy as np
import pytest

from bcicore.errors import UserError
from bcicore.readers.recordings import read_recording
from tests.xdf import write_xdf


@pytest.mark.slow
def test_every_public_file_has_its_published_shape(test_data):
    folder = test_data / "formats"
    with (folder / "reference_summary.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if float(row["sfreq"]) and int(row["samples"])]
    rows = [row for row in rows if "epochs" not in row["file"] and "String" not in row["stream"]]
    assert len(rows) == 21
    for row in rows:
        recording = read_recording(folder / row["file"], any_scale=True)
        assert recording.data.shape == (int(row["samples"]), int(row["channels"])), row
        assert recording.rate == float(row["sfreq"])
        assert row["first_channel"] in ("", recording.labels[0])


def test_microvolts_equal_the_files_own_integers(test_data):
    folder = test_data / "formats" / "brainvision"
    counts = np.fromfile(folder / "test.eeg", "<i2").reshape(-1, 32)
    recording = read_recording(folder / "test.vhdr")
    assert recording.data[:, :26] == pytest.approx(counts[:, :26] * 0.5)
    assert recording.events[0] == (pytest.approx(0.486), "Stimulus/S253")


def test_pauses_and_trigger_channels_are_read(test_data):
    paused = read_recording(test_data / "formats/egi/test_egi_multiepoch_paused.mff")
    assert len(paused.breaks) == 4
    assert not paused.data[paused.breaks[0] : paused.breaks[1], :256].any()
    status = read_recording(test_data / "formats/bdf/test_bdf_stim_channel.bdf")
    assert {label for _, label in status.events} == {"1", "2", "4"}
    assert status.unscaled == ("Status",)


def test_epochs_and_files_cut_short_are_refused(test_data, tmp_path):
    with pytest.raises(UserError, match="cut into epochs"):
        read_recording(test_data / "formats/eeglab/test_epochs_onefile.set")
    (tmp_path / "half.edf").write_bytes((test_data / "eegmmidb/S001R04.edf").read_bytes()[:900_000])
    shutil.copy(test_data / "formats/brainvision/test.vhdr", tmp_path)
    for name in ("half.edf", "test.vhdr"):
        with pytest.raises(UserError, match="damaged or incomplete"):
            read_recording(tmp_path / name)


@pytest.mark.parametrize("suffix", ["edf", "bdf", "vhdr", "raw", "mff", "set", "fif", "xdf", "eeg"])
@pytest.mark.parametrize("content", [b"", b"not a recording\n" * 50], ids=["empty", "text"])
def test_a_file_that_is_no_recording_gives_a_message(tmp_path, suffix, content):
    (tmp_path / f"bad.{suffix}").write_bytes(content)
    with pytest.raises(UserError, match=f"bad.{suffix}"):
        read_recording(tmp_path / f"bad.{suffix}")


def test_xdf_is_read_by_sample_times_and_a_loss_is_a_break(tmp_path):
    numbers = np.delete(np.arange(10_000), slice(6000, 6050))
    waits = np.random.default_rng(1).exponential(0.003, 1000)
    waits[[0, 300]] = 0.03, 0.08
    stamps = np.maximum.accumulate(900 + (numbers // 10 * 10 + 9) / 500 + waits[numbers // 10])
    cues = [3005, 8000]
    path = write_xdf(tmp_path / "a.xdf", numbers[:, None], stamps, 500, 900 + np.array(cues) / 500)
    recording = read_recording(path)
    assert np.diff(recording.stamps) == pytest.approx(np.diff(stamps), abs=1e-9)
    assert 6000 in recording.breaks and len(recording.breaks) < 100
    sure = np.delete(np.arange(len(numbers)), recording.breaks)
    assert recording.times[sure] == pytest.approx(numbers[sure] / 500, abs=0.0005)
    nearest = [np.abs(recording.times - onset).argmin() for onset, _ in recording.events]
    assert recording.data[nearest, 0].tolist() == cues


@pytest.mark.parametrize("name", ["gusbamp_256hz", "unicorn_250hz", "cyton_250hz", "daisy_125hz"])
def test_real_stamps_give_even_times_and_no_break(test_data, tmp_path, name):
    stamps, rate = np.load(test_data / f"stamps/{name}.npy"), int(name[-5:-2])
    recording = read_recording(
        write_xdf(tmp_path / "a.xdf", stamps[:, None], stamps, rate), unit="uV"
    )
    assert recording.breaks == ()
    assert np.diff(recording.times) == pytest.approx(1 / rate, rel=0.05)
    assert np.mean(recording.stamps < recording.times) < 0.2  # these samples waited


def test_stamps_that_err_both_ways_leave_each_mep_at_its_latency(test_data):
    recording = read_recording(test_data / "awkward/emg_chunk_jitter.xdf")
    assert len(recording.events) == 3
    for onset, _ in recording.events:
        sweep = (recording.times > onset) & (recording.times < onset + 0.1)
        peak = recording.times[sweep][recording.data[sweep, 0].argmax()]
        assert peak - onset == pytest.approx(0.026, abs=0.0005)  # 23 ms and a quarter of its cycle
