"""`erdloop replay`, on public recordings and on a planted ERD in each format."""

import csv
import json
import struct

import edfio
import mne
import numpy as np
import pybv
import pytest
from scipy.io import savemat

from paradigms._cli import main

LABELS = ["C3", "FC3", "C5", "C1", "CP3"]
RATE, CUES = 250, (4, 12, 20)
PERIODS = ["--rest", "-2", "0", "--task", "1", "4"]


@pytest.fixture
def replay(capsys):
    def replay(*arguments, status=0):
        with pytest.raises(SystemExit) as stop:
            main(["replay", *PERIODS, "--json", *map(str, arguments)])
        printed = capsys.readouterr()
        assert stop.value.code == status, printed.err
        return printed.err if status else json.loads(printed.out)

    return replay


def imagery(test_data, subject):
    return [test_data / "eegmmidb" / f"{subject}R{run}.edf" for run in ("04", "08", "12")]


@pytest.mark.slow
@pytest.mark.parametrize(("hand", "event"), [("right", "T2"), ("left", "T1")])
@pytest.mark.parametrize("subject", ["S001", "S003", "S007"])
def test_real_imagery_is_within_8_points_of_the_reference(replay, test_data, subject, hand, event):
    with (test_data / "eegmmidb" / "reference_erd.csv").open(encoding="utf-8") as file:
        row = next(row for row in csv.DictReader(file) if row["subject"] == subject)
    expected = {site: float(row[f"imag_{hand}_{site}"]) for site in ("C3", "C4")}
    result = replay(*imagery(test_data, subject), "--event", event, "--sites", "C3,C4")
    assert sum(one["trials"] for one in result.pop("files").values()) == result["trials"]
    assert result == {
        "erd_percent": pytest.approx(expected, abs=8),
        "trials": int(row[f"n_imag_{hand}"]),
        "rejected": 0,
    }


@pytest.mark.parametrize("sites", ["C3", "C3,C4"])
def test_an_outlier_trial_is_rejected_and_the_rest_kept(replay, test_data, sites):
    result = replay(*imagery(test_data, "S012"), "--event", "T2", "--sites", sites)
    assert result["trials"] + result["rejected"] == 24
    assert 1 <= result["rejected"] <= 2
    assert abs(result["erd_percent"]["C3"]) < 15  # -161 with the outlier


def test_an_egi_recording_with_pauses(replay, test_data, tmp_path):
    path = test_data / "formats/egi/test_egi_multiepoch_paused.mff"
    periods = ["--rest", -1.2, 0, "--task", 0, 1.2]
    replay(path, "--event", "AM40", "--sites", "C3,Cz", *periods, "--csv", tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(encoding="utf-8") as file:
        faults = {row["onset"]: row["rejected"] for row in csv.DictReader(file)}
    assert faults["11.928"].startswith("flat")  # in the pause
    assert faults["7.224"] == faults["14.412"] == ""  # on either side of it


def planted():
    """(channels, samples) µV. C3's rhythm halves after each cue, an ERD of 75%."""
    times = np.arange(26 * RATE) / RATE
    task = np.any([(times >= cue) & (times < cue + 4.5) for cue in CUES], axis=0)
    data = np.random.default_rng(0).normal(0, 1, (5, len(times)))
    data += 30 * np.sin(2 * np.pi * 11 * times)  # common to all, so that only a Laplacian sees it
    data[0] += np.where(task, 10, 20) * np.sin(2 * np.pi * 10 * times)
    return data


def write_edf(path, data):
    file, channel = (
        (edfio.Bdf, edfio.BdfSignal) if path.suffix == ".bdf" else (edfio.Edf, edfio.EdfSignal)
    )
    signals = [
        channel(row, RATE, label=label, physical_dimension="uV")
        for label, row in zip(LABELS, data, strict=True)
    ]
    file(signals, annotations=[edfio.EdfAnnotation(cue, None, "S1") for cue in CUES]).write(path)


def write_brainvision(path, data):
    events = np.array([[cue * RATE, 1] for cue in CUES])
    names = {"ch_names": LABELS, "fname_base": path.stem, "folder_out": path.parent}
    pybv.write_brainvision(data=data / 1e6, sfreq=RATE, events=events, **names)


def write_fif(path, data):
    raw = mne.io.RawArray(data / 1e6, mne.create_info(LABELS, RATE, "eeg"), 777, verbose="error")
    raw.set_annotations(mne.Annotations(CUES, 0, "S1")).save(path, verbose="error")


def write_eeglab(path, data):
    events = np.rec.fromrecords([("S1", cue * RATE + 1.0) for cue in CUES], names="type,latency")
    sizes = {"nbchan": 5, "pnts": data.shape[1], "trials": 1, "srate": RATE, "xmin": 0}
    channels = np.rec.fromarrays([LABELS], names="labels")
    savemat(path, {"data": data, "event": events, "chanlocs": channels, **sizes}, appendmat=False)


def write_xdf(path, data):
    def chunk(tag, stream, content):
        return struct.pack("<BIHI", 4, len(content) + 6, tag, stream) + content

    def header(kind, count, rate, form, desc=""):
        return (
            f"<info><name>{kind}</name><type>{kind}</type><channel_count>{count}</channel_count>"
            f"<nominal_srate>{rate}</nominal_srate><channel_format>{form}</channel_format>"
            f"<desc>{desc}</desc></info>"
        ).encode()

    def samples(stamped):
        rows = [struct.pack("<Bd", 8, 900 + time) + values for time, values in stamped]
        return struct.pack("<BI", 4, len(rows)) + b"".join(rows)

    channels = "".join(f"<channel><label>{c}</label><unit>V</unit></channel>" for c in LABELS)
    volts = (data.T / 1e6).astype("<f4")
    path.write_bytes(
        b"XDF:"
        + chunk(2, 1, header("EEG", 5, RATE, "float32", f"<channels>{channels}</channels>"))
        + chunk(2, 2, header("Markers", 1, 0, "string"))
        + chunk(3, 1, samples((n / RATE, row.tobytes()) for n, row in enumerate(volts)))
        + chunk(3, 2, samples((cue, b"\x01\x02S1") for cue in CUES))
    )


WRITERS = {
    "edf": write_edf,
    "bdf": write_edf,
    "vhdr": write_brainvision,
    "fif": write_fif,
    "set": write_eeglab,
    "xdf": write_xdf,
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_planted_erd_and_its_power_come_out_of_each_format(replay, tmp_path, suffix):
    path, table = tmp_path / f"run.{suffix}", tmp_path / "trials.csv"
    WRITERS[suffix](path, planted())
    result = replay(path, "--event", "s1", "--sites", "C3", "--csv", table)
    assert result == {"erd_percent": {"C3": pytest.approx(75, abs=1)}, "trials": 3, "rejected": 0}
    with table.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["onset"]) for row in rows] == pytest.approx(CUES)
    assert [float(row["rest_power"]) for row in rows] == pytest.approx([20**2 / 12] * 3, rel=0.03)


def test_a_dead_neighbour_is_named_and_can_be_left_out(replay, tmp_path):
    data = planted()
    data[2] = 0
    write_fif(tmp_path / "run.fif", data)
    command = [tmp_path / "run.fif", "--event", "S1", "--sites", "C3"]
    assert "Every trial was rejected: flat: C5 (3)" in replay(*command, status=2)
    assert replay(*command, "--bad", "C5")["erd_percent"]["C3"] == pytest.approx(75, abs=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--event", "T9"], "There is no event 'T9'. Choose from: 'S1'"),
        (["--sites", "C4"], "There is no channel 'C4'"),
        (["--sites", "C3,C3"], "each site once"),
        (["--rest", 0, -2], "too short for a 1 s window"),
        (["--task", 100, 104], "outside the recording"),
        (["--band", 13, 8], "cannot be measured"),
        (["--csv", "run.edf"], "would overwrite"),
        (["run.edf"], "named twice"),
        (["other.edf"], "There is no file"),
    ],
)
def test_a_mistake_gives_one_message(replay, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    write_edf(tmp_path / "run.edf", planted())
    assert message in replay("run.edf", "--event", "S1", "--sites", "C3", *options, status=2)


def test_files_are_listed_apart_even_if_one_has_no_usable_trial(replay, tmp_path):
    weak, dead = planted(), planted()
    weak[0] += 20 * np.sin(2 * np.pi * 10 * np.arange(26 * RATE) / RATE)  # from 40 to 30 µV
    dead[2] = 0
    files = [tmp_path / name for name in ("strong.edf", "weak.edf", "dead.fif")]
    for path, data in zip(files, (planted(), weak, dead), strict=True):
        WRITERS[path.suffix[1:]](path, data)
    result = replay(*files, "--event", "S1", "--sites", "C3")
    apart = [one["erd_percent"]["C3"] for one in result["files"].values()]
    assert apart == [pytest.approx(75, abs=1), pytest.approx(43.75, abs=1), None]
    assert result["erd_percent"]["C3"] == pytest.approx(50, abs=1)  # of the pooled power


def test_a_sparse_unnamed_cap_needs_labels_and_minus_and_the_messages_say_so(replay, tmp_path):
    write_edf(tmp_path / "run.edf", planted())
    command = [tmp_path / "run.edf", "--event", "S1", "--sites", "C4"]
    assert "--labels" in replay(*command, status=2)
    assert "4 different names, but run.edf has 5" in replay(
        *command, "--labels", "a,b,c,d", status=2
    )
    command += ["--labels", "C4,Fz,Cz,Pz,Oz"]
    assert "--minus Cz" in replay(*command, status=2)
    for minus in ("cz", "Fz, Pz"):
        assert replay(*command, "--minus", minus)["erd_percent"]["C4"] == pytest.approx(75, abs=1)
    assert "not the site" in replay(*command, "--minus", "C4", status=2)
