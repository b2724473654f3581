"""The sample files, byte by byte."""

import tempfile
import zlib
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bcicore.errors import UserError
from bcicore.signal.streams import StreamHeader
from bcicore.store import samples
from bcicore.store.samples import SampleEncoder, check_samples, first_stamp, read_samples
from bcicore.store.writer import clear_false_start

DATA, STAMPS = np.arange(12, dtype="<f4").reshape(6, 2), np.arange(6.0) + 7


@pytest.fixture
def folder(tmp_path):
    """Two flushes, of four samples and of two."""
    encoder = SampleEncoder(1.0)
    pieces = [encoder.encode([(DATA[at], STAMPS[at])], []) for at in (slice(4), slice(4, 6))]
    for suffix in pieces[0]:
        (tmp_path / f"eeg-01{suffix}").write_bytes(b"".join(each[suffix] for each in pieces))
    return tmp_path


def change(path, how):
    path.write_bytes(how(path.read_bytes()))


def test_the_headers_are_brainvisions():
    header = StreamHeader("amp", 500.0, ("C3", "TMS"), trigger_channel="TMS")
    lines = samples.header_text("eeg-01", header).splitlines()
    assert lines[0] == "Brain Vision Data Exchange Header File Version 1.0"
    assert lines[-2:] == ["Ch1=C3,,1,µV", "Ch2=TMS,,1,n/a"] and "SamplingInterval=2000.0" in lines
    text = samples.marker_heading("eeg-01", datetime.fromisoformat("2026-01-02T03:04:05+01:00"))
    assert text.startswith("Brain Vision Data Exchange Marker File, Version 1.0\n")
    assert text.endswith(",20260102020405000000\n")


def test_checksums_are_plain_crc32_and_are_read_in_pieces(folder, monkeypatch):
    last = (folder / "eeg-01.crc").read_text().splitlines()[-1]
    assert last == f"6 {zlib.crc32(DATA):08x} {zlib.crc32(STAMPS):08x}"
    monkeypatch.setattr(samples, "_PIECE", 5)
    assert check_samples(folder, "eeg", 1, 2) == (6, None)


@pytest.mark.parametrize(
    ("suffix", "how", "found"),
    [
        (".eeg", lambda b: b[:-1] + b"x", (4, "eeg-01.eeg has changed between samples 4 and 6")),
        (".stamps", lambda b: b[:9], (0, "eeg-01.stamps has changed between samples 0 and 4")),
        (".crc", lambda b: b[:-1] + b" 0\n", (4, "eeg-01.crc is damaged after sample 4")),
        (".crc", lambda b: b"7" + b[-19:], (0, "eeg-01.eeg has changed between samples 0 and 7")),
        (".crc", lambda b: b + b"2 0 0\n", (6, "eeg-01.eeg has changed between samples 6 and 2")),
        (".crc", lambda b: b[:-3], (4, None)),
    ],
)
def test_damage_is_placed_and_a_torn_end_is_none(suffix, how, found, folder):
    change(folder / f"eeg-01{suffix}", how)
    assert check_samples(folder, "eeg", 1, 2) == found


def ten_flushes(folder):
    """Of five samples each, with two channels: 40 bytes of .eeg, and as many of .stamps."""
    encoder, data = SampleEncoder(1.0), np.random.default_rng(0).normal(size=(10, 5, 2))
    pieces = [encoder.encode([(data[n], np.arange(5.0) + 5 * n)], []) for n in range(10)]
    for suffix in pieces[0]:
        (folder / f"eeg-01{suffix}").write_bytes(b"".join(each[suffix] for each in pieces))


def damaged(folder, **options):
    return {
        n for span in samples.damaged_spans(folder, "eeg", 1, 2, **options) for n in range(*span)
    }


def flipped(at):
    return lambda data: data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]


@given(
    st.dictionaries(st.integers(0, 399), st.sampled_from([".eeg", ".stamps"]), max_size=4),
    st.tuples(st.integers(0, 800), st.integers(0, 800)),
)
def test_damage_and_cuts_cost_only_the_flushes_that_they_touch(flips, lengths):
    with tempfile.TemporaryDirectory() as name:
        ten_flushes(folder := Path(name))
        for at, suffix in flips.items():
            change(folder / f"eeg-01{suffix}", flipped(at))
        for suffix, length in zip((".eeg", ".stamps"), lengths, strict=True):
            change(folder / f"eeg-01{suffix}", lambda data: data[:length])  # noqa: B023
        touched = {at // 40 for at in flips} | set(range(min(lengths) // 40, 10))
        assert damaged(folder) == {n for n in range(50) if n // 5 in touched}


def test_any_damaged_byte_among_the_checksums_costs_no_sample(tmp_path):
    ten_flushes(tmp_path)
    whole = (path := tmp_path / "eeg-01.crc").read_bytes()
    for at in range(whole.rindex(b"\n", 0, -1)):  # the last line has none after it to vouch for it
        path.write_bytes(flipped(at)(whole))
        assert damaged(tmp_path) == set()


def test_samples_with_no_checksum_or_no_file_count_as_damaged(tmp_path):
    ten_flushes(tmp_path)
    assert damaged(tmp_path, expected=52) == {50, 51}
    change(tmp_path / "eeg-01.crc", lambda data: data[:-3])
    assert damaged(tmp_path) == set(range(45, 50))
    (tmp_path / "eeg-01.eeg").unlink()
    assert damaged(tmp_path) == set(range(50)) and not len(read_samples(tmp_path, "eeg", 1, 2)[0])


@pytest.mark.parametrize("suffix", [".eeg", ".stamps"])
@pytest.mark.parametrize(("count", "torn"), [(0, 0), (5, 3)])
def test_only_whole_samples_with_stamps_are_read(suffix, count, torn, folder):
    change(folder / f"eeg-01{suffix}", lambda data: data[: 8 * count + torn])
    data, stamps = read_samples(folder, "eeg", 1, 2)
    assert np.array_equal(data, DATA[:count]) and np.array_equal(stamps, STAMPS[:count])
    assert first_stamp(folder, 1) == (None if (suffix, count) == (".stamps", 0) else 7)
    assert first_stamp(folder, 2) is None


def placed(stamps, times):
    """The samples on which markers at these times land, at 250 Hz with four flushes a second."""
    encoder, text, markers = SampleEncoder(250.0), "", [(time, "x") for time in times]
    for piece in np.split(stamps, range(60, len(stamps), 60)):
        due, markers = ([m for m in markers if (m[0] <= piece[-1]) == now] for now in (True, False))
        text += encoder.encode([(np.zeros((len(piece), 1)), piece)], due)[".vmrk"].decode()
    text += encoder.encode([], markers, last=True)[".vmrk"].decode()
    return [int(line.split(",")[2]) - 1 for line in text.splitlines()]


def test_markers_go_by_when_samples_were_measured_and_not_by_when_they_came():
    measured = 100 + np.arange(5000) / 250
    stamps = measured.reshape(-1, 10)[:, -1].repeat(10)  # one stamp for each packet
    stamps[2500:2600] = stamps[2599]  # a stall of 0.4 s
    wanted = [3, 1004, 2510, 2590, 4999]
    assert placed(stamps, measured[wanted] - 0.001) == wanted


def test_a_marker_in_a_loss_goes_on_the_next_sample_and_one_past_the_end_on_none():
    stamps = np.delete(100 + np.arange(5000) / 250, range(2500, 2750))
    assert placed(stamps, [99, 109.9, 110.5, 111.1, 121]) == [0, 2475, 2500, 2525]


def test_a_false_start_is_cleared_but_never_samples(folder):
    for name in ("eeg-02.eeg", "emg-02.vhdr"):
        (folder / name).write_text("" if name.endswith("eeg") else "header")
    clear_false_start(folder, 2)
    with pytest.raises(UserError, match="samples of part 1"):
        clear_false_start(folder, 1)
    assert [path.stem for path in folder.iterdir()] == ["eeg-01"] * 4


def test_the_spans_are_exact_and_never_empty(tmp_path):
    assert samples.damaged_spans(tmp_path, "eeg", 1, 2) == []
    ten_flushes(tmp_path)
    assert samples.damaged_spans(tmp_path, "eeg", 1, 2) == []
    for suffix in (".crc", ".stamps"):
        (tmp_path / f"eeg-01{suffix}").unlink()
    assert samples.damaged_spans(tmp_path, "eeg", 1, 2) == [(0, 50)]
