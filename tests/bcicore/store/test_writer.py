import errno
import os
import tempfile
from pathlib import Path

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from bcicore.engine import messages as m
from bcicore.errors import UserError
from bcicore.signal.streams import StreamHeader
from bcicore.store import writer as writer_module
from bcicore.store.derived.markers import marker_problem
from bcicore.store.journal import encode, read_journal
from bcicore.store.ledger import read_ledger
from bcicore.store.samples import check_samples, read_samples
from bcicore.store.writer import SessionWriter

HEADER = StreamHeader("amp", 500.0, ("C3", "a,b µ", "force"), unscaled=("force",))
PART = m.Part(1, 0.0, "2026-01-02T03:04:05+00:00", m.Setup({"eeg": HEADER}, 50))
DATA = np.random.default_rng(0).normal(0, 20, (1000, 3)).astype(np.float32)
STAMPS = 100 + np.arange(1000) / 499.83


def write(writer, first, end):
    writer.samples("eeg", DATA[first:end], STAMPS[first:end])
    writer.journal([encode(m.Note(str(end)))])


def assert_whole(folder, notes):
    data, stamps = read_samples(folder, "eeg", 1, 3)
    assert np.array_equal(data, DATA) and np.array_equal(stamps, STAMPS)
    assert check_samples(folder, "eeg", 1, 3) == (1000, None)
    assert list(read_journal(folder)) == [PART, *(m.Note(str(end)) for end in notes)]


@given(st.sets(st.integers(1, 999), max_size=6), st.lists(st.booleans(), min_size=7, max_size=7))
def test_any_chunking_and_flushing_gives_the_same_files(cuts, flushes):
    with tempfile.TemporaryDirectory() as name:
        folder, ends = Path(name), [*sorted(cuts), 1000]
        writer = SessionWriter(folder, PART, durable=False)
        writer.marker(STAMPS[700] - 1e-3, "early")
        for first, end, flush in zip([0, *ends], ends, flushes, strict=False):
            write(writer, first, end)
            if flush:
                writer.flush()
        assert writer.close() is None
        assert_whole(folder, ends)
        assert (folder / "eeg-01.vmrk").read_text().endswith("\nMk2=Comment,early,701,1,0\n")


def test_mne_reads_it_before_it_is_closed_with_markers_placed_by_time(tmp_path):
    writer = SessionWriter(tmp_path, PART)
    write(writer, 0, 600)
    writer.flush()
    writer.marker(STAMPS[590] - 1e-3, "a cue,\nlate")
    write(writer, 600, 1000)
    writer.marker(STAMPS[999] - 1e-3, "last")
    writer.flush()
    raw = mne.io.read_raw_brainvision(tmp_path / "eeg-01.vhdr", verbose="error")
    assert raw.ch_names == list(HEADER.labels) and raw.info["sfreq"] == 500
    assert raw.get_data() * [[1e6], [1e6], [1]] == pytest.approx(DATA.T)
    assert list(raw.annotations.description) == ["Comment/a cue, late", "Comment/last"]
    assert list(raw.annotations.onset * 500) == pytest.approx([590, 999])
    assert raw.info["meas_date"].isoformat() == PART.started
    writer.close()


def test_samples_are_safe_before_the_journal_that_refers_to_them(tmp_path, monkeypatch):
    writer, synced = SessionWriter(tmp_path, PART), []

    def sizes(descriptor):
        synced.append({path.suffix: path.stat().st_size for path in tmp_path.iterdir()})

    monkeypatch.setattr(os, "fsync", sizes)
    write(writer, 0, 1000)
    writer.flush()
    grown = [[s for s in now if now[s] == synced[-1][s]] for now in synced]
    assert [".jsonl" in suffixes for suffixes in grown] == [False, False, False, True]
    assert [".crc" in suffixes for suffixes in grown] == [False, False, True, True]
    writer.flush()
    assert len(synced) == 4  # nothing new, so nothing to wait for
    writer.close()


class Disk:
    """Takes `room` more bytes, and then is full."""

    def __init__(self, monkeypatch):
        self.room, disk = 10**9, self

        class File(writer_module.FileIO):
            def write(self, data):
                if not disk.room:
                    raise OSError(errno.ENOSPC, "No space left on device")
                taken = super().write(data[: disk.room])
                disk.room -= taken
                return taken

        monkeypatch.setattr(writer_module, "FileIO", File)


@pytest.mark.parametrize("room", [0, 7, 6001, 10_003, 10_030])
def test_a_full_disk_loses_nothing_once_there_is_room(room, tmp_path, monkeypatch):
    disk = Disk(monkeypatch)
    writer, disk.room = SessionWriter(tmp_path, PART), room
    for first, end in ((0, 500), (500, 1000)):
        write(writer, first, end)
        with pytest.raises(OSError):
            writer.flush()
    disk.room = 10**9
    assert writer.close() is None
    assert_whole(tmp_path, [500, 1000])


def test_what_a_disk_never_takes_is_put_elsewhere(tmp_path, monkeypatch):
    disk, session = Disk(monkeypatch), tmp_path / "session"
    session.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    writer, disk.room = SessionWriter(session, PART), 5001
    write(writer, 0, 1000)
    message = writer.close()
    [rescued] = tmp_path.glob("erdloop-unwritten-*")
    assert "No space left" in message and str(rescued) in message
    for path in rescued.iterdir():
        with (session / path.name).open("ab") as file:
            file.write(path.read_bytes())
    assert_whole(session, [1000])


@pytest.mark.parametrize(("before", "kept"), [(b"", b""), (b"{", b"{\n"), (b"{}\n", b"{}\n")])
def test_a_part_starts_a_line_and_leaves_no_file_open(before, kept, tmp_path, monkeypatch):
    monkeypatch.delattr(os, "fsync")  # which virtual time does without
    (tmp_path / "journal.jsonl").write_bytes(before)
    writer = SessionWriter(tmp_path, PART, durable=False)
    writer.close()
    assert (tmp_path / "journal.jsonl").read_bytes() == kept + encode(PART) + b"\n"
    assert all(file._file.closed for file in writer._files.values())


def test_a_part_is_never_written_twice(tmp_path):
    SessionWriter(tmp_path, PART).close()
    with pytest.raises(FileExistsError):
        SessionWriter(tmp_path, PART)


@pytest.mark.parametrize("torn", [b'{"type":"No', b"\0\0\0\0", b'{"type":"Note","text":"\xc3'])
def test_a_torn_line_is_passed_over_only_at_the_end_of_a_part(torn, tmp_path):
    SessionWriter(tmp_path, PART).close()
    path = tmp_path / "journal.jsonl"
    path.write_bytes(before := path.read_bytes() + torn)
    assert list(read_journal(tmp_path)) == [PART]
    SessionWriter(tmp_path, second := replace(PART, number=2)).close()
    assert list(read_journal(tmp_path)) == [PART, second] and path.read_bytes().startswith(before)
    path.write_bytes(path.read_bytes() + b"{broken\n" + encode(m.Idle()) + b"\n")
    with pytest.raises(UserError, match=r"Line 4 .* is damaged"):
        list(read_journal(tmp_path))


@pytest.mark.parametrize("name", ["cyton_250hz", "daisy_125hz", "gusbamp_256hz", "unicorn_250hz"])
def test_markers_on_real_stamps_with_a_loss_are_where_hindsight_puts_them(
    name, test_data, tmp_path
):
    rate = int(name[-5:-2])
    stamps = np.load(test_data / "stamps" / f"{name}.npy")[: 60 * rate]
    stamps = np.delete(stamps, range(30 * rate, 31 * rate))
    header = StreamHeader("amp", float(rate), ("C3",))
    writer = SessionWriter(
        tmp_path, m.Part(1, 0, PART.started, m.Setup({"eeg": header}, 50)), False
    )
    times = np.arange(stamps[0], stamps[-1], 0.5).tolist()
    for time in times:
        writer.marker(time, "cue")
    for piece in np.array_split(stamps, 240):
        writer.samples("eeg", np.zeros((len(piece), 1)), piece)
        writer.flush()
    writer.close()
    ledger = read_ledger(tmp_path)
    ledger.markers[1] = [(time, "cue") for time in times]
    assert marker_problem(tmp_path, "eeg", 1, ledger) is None
    ledger.markers[1][40] = (times[40] + 2, "cue")
    assert "wrong place" in marker_problem(tmp_path, "eeg", 1, ledger)[0]


@pytest.mark.parametrize("fault", ["full disk", "a file in the way"])
def test_a_writer_that_cannot_begin_leaves_no_file_open(fault, tmp_path, monkeypatch):
    disk, opened = Disk(monkeypatch), []
    real = writer_module.FileIO
    monkeypatch.setattr(writer_module, "FileIO", lambda *a: opened.append(real(*a)) or opened[-1])
    if fault == "full disk":
        disk.room = 0
    else:
        (tmp_path / "eeg-01.crc").touch()
    with pytest.raises(OSError):
        SessionWriter(tmp_path, PART)
    assert opened and all(file.closed for file in opened)


def test_a_marker_on_late_samples_waits_for_proof_or_for_the_end(tmp_path):
    writer, late = SessionWriter(tmp_path, PART, durable=False), 0.05 * (np.arange(1000) >= 990)
    writer.samples("eeg", DATA, 100 + np.arange(1000) / 500 + late)
    writer.marker(100 + 995.0015 / 500, "late")
    writer.flush()
    assert "late" not in (tmp_path / "eeg-01.vmrk").read_text("utf-8")
    writer.close()
    assert "late,997," in (tmp_path / "eeg-01.vmrk").read_text("utf-8")
