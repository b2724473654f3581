import json
import shutil
import zlib

import numpy as np
import pytest

from bcicore.store.verify.rerun import Difference, verify
from tests.support import BRIEF, erdloop, run_fast, table


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return run_fast(
        "bivariate_ihi", tmp_path_factory.mktemp("out"), trials=4, blocks=["NoFB"], **BRIEF
    )


@pytest.fixture
def session(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy")


def edit_journal(session, kind, change, which=0):
    """Gives the line's number. A `change` that returns False deletes the line."""
    path = session / "journal.jsonl"
    lines = [json.loads(line) for line in path.read_text("utf-8").splitlines()]
    at = [i for i, line in enumerate(lines) if line["type"] == kind][which]
    if change(lines[at]) is False:
        del lines[at]
    path.write_text("".join(json.dumps(line) + "\n" for line in lines), encoding="utf-8")
    return at + 1


def edit_samples(session, role, seconds, rate, channels):
    path = session / f"{role}-01.eeg"
    data = np.fromfile(path, "<f4").reshape(-1, channels)
    data[round(seconds * rate)] += np.arange(channels) * 300 + 300
    data.tofile(path)


def forge_checksums(session, role):
    data, stamps = ((session / f"{role}-01{s}").read_bytes() for s in (".eeg", ".stamps"))
    line = f"{len(stamps) // 8} {zlib.crc32(data):08x} {zlib.crc32(stamps):08x}\n"
    (session / f"{role}-01.crc").write_text(line)


@pytest.mark.slow
def test_the_command_exits_with_0_only_if_all_agrees(session):
    done = erdloop("verify", session)
    assert done.returncode == 0 and "4 permits" in done.stdout
    line = edit_journal(session, "Outcome", lambda r: r.update(trigger="manual"))
    done = erdloop("verify", session)
    assert done.returncode == 1 and f"line {line}: Outcome.trigger is manual" in done.stdout
    done = erdloop("verify", session / "nothing")
    assert done.returncode == 2 and "is not a session" in done.stderr


@pytest.mark.parametrize(
    ("kind", "change", "named"),
    [
        ("Value", lambda r: r["power"].__setitem__(0, r["power"][0] * 1.000001), r"Value.power\[0"),
        ("Baseline", lambda r: r.update(segments=1), "Baseline.segments"),
        ("Request", lambda r: r.update(moment=r["moment"] + 1e-4), "Request.moment"),
        ("Permit", lambda r: False, "Permit"),
        ("Sent", lambda r: r.update(times=[r["times"][0] + 0.01]), "Value|Outcome"),
        (
            "Outcome",
            lambda r: r["sweep"]["meps"]["right_FDI"].update(amplitude_uv=1.0),
            "amplitude",
        ),
        ("Outcome", lambda r: r["stimulus"]["test"].update(intensity=1), "intensity"),
        ("Offer", lambda r: r["envelope"].update(pulses=0), "Armed"),
    ],
)
def test_a_changed_record_is_named(session, kind, change, named):
    edit_journal(session, kind, change)
    with pytest.raises(Difference, match=named):
        verify(session)


@pytest.mark.parametrize(("role", "rate", "channels"), [("eeg", 160, 32), ("emg", 2000, 2)])
def test_changed_samples_are_found_even_with_forged_checksums(session, role, rate, channels):
    forge_checksums(session, role)
    verify(session)
    before = 0.3 if role == "eeg" else -0.03
    edit_samples(session, role, float(table(session, "pulses")[0]["time"]) - before, rate, channels)
    with pytest.raises(Difference, match=f"{role}-01.eeg has changed"):
        verify(session)
    forge_checksums(session, role)
    with pytest.raises(Difference, match="Value.(power|erd)" if role == "eeg" else "amplitude_uv"):
        verify(session)


@pytest.mark.parametrize(
    ("name", "spoil", "named"),
    [
        ("pulses.tsv", lambda b: b.replace(b"fired", b"refused", 1), "pulses.tsv line 2: outcome"),
        ("trials.tsv", lambda b: b[: b.rindex(b"\n", 0, -1) + 1], "trials.tsv line 5"),
        ("eeg-01.stamps", lambda b: bytes(8) + b[8:], "stamps has changed"),
        ("eeg-01.eeg", lambda b: b[: len(b) // 2], "eeg has changed"),
        ("eeg-01.crc", lambda b: b"", "not on file"),
        ("eeg-01.vhdr", lambda b: b.replace(b"=C3,", b"=C9,"), "no longer describes"),
        ("journal.jsonl", lambda b: b"", "missing or empty"),
        ("journal.jsonl", lambda b: b.replace(b'"Flip"', b'"Flop"', 1), "is damaged"),
        ("journal.jsonl", lambda b: b[: len(b) // 2], "trials.tsv line"),
    ],
)
def test_a_changed_file_is_named(session, name, spoil, named):
    (session / name).write_bytes(spoil((session / name).read_bytes()))
    with pytest.raises(Difference, match=named):
        verify(session)
