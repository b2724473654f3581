import csv
import shutil

import numpy as np
import pytest

from bcicore.errors import UserError
from bcicore.store.recordings import read_recording


def test_every_public_file_has_its_published_shape(test_data):
    folder = test_data / "formats"
    with (folder / "reference_summary.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if float(row["sfreq"]) and int(row["samples"])]
    rows = [row for row in rows if "epochs" not in row["file"] and "String" not in row["stream"]]
    assert len(rows) == 21
    for row in rows:
        recording = read_recording(folder / row["file"])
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
