"""Bad data are named, and ordinary real data are not."""

import json

import mne
import msgspec
import numpy as np
import pytest

from analysis import load_session
from analysis._session.stream import Stream
from analysis._study.facts import gather
from analysis._study.faults import electrode_faults, find_faults
from bcicore.signal.streams import StreamHeader
from bcicore.signal.timing.clock import TRIGGER_TOLERANCE
from tests.analysis.files import reseal, restamp, stamps_of


def found(session):
    return {kind: text for kind, text in find_faults(session).items() if text}


def test_a_sound_session_has_no_fault(recorded):
    assert found(load_session(recorded)) == {}


def test_electrodes_are_named_even_if_they_fail_half_way(copied):
    labels = load_session(copied).description.setup.streams["eeg"].labels
    data = np.fromfile(copied / "eeg-01.eeg", "<f4").reshape(-1, len(labels))
    data[:, labels.index("Fz")] = 3000
    data[len(data) // 2 :, labels.index("O1")] = 0
    data[:, labels.index("Pz")] += 300 * np.sin(2 * np.pi * 50 / 160 * np.arange(len(data)))
    data.tofile(copied / "eeg-01.eeg")
    reseal(copied)
    text = found(load_session(copied))["Dead or noisy electrodes"]
    assert "2 of 32 flat (Fz O1)" in text and "1 of 32 noisy (Pz)" in text


def test_real_eeg_passes_until_an_electrode_dies(test_data):
    for path in sorted(test_data.glob("eegmmidb/*R04.edf")):
        data = mne.io.read_raw_edf(path, verbose="error").get_data(stop=24 * 160) * 1e6
        data[7] = np.random.default_rng(0).normal(
            0, 0.2, data.shape[1]
        )  # the amplifier's own noise
        faults = np.array([electrode_faults(one) for one in np.split(data, 24, axis=1)])
        assert np.flatnonzero((faults != "").mean(axis=0) >= 0.25).tolist() == [7], path.name


@pytest.mark.parametrize(
    ("size", "noise", "kinds"),
    [(18, 5, ["near", "far"]), (900, 400, ["near"]), (300, 10, ["far"]), (4000, 10, ["far"])],
)
def test_meps_are_held_against_the_noise_and_their_aim(recorded, size, noise, kinds):
    session = load_session(recorded)
    for trial in (one for one in session.kept() if one.fired):
        meps = trial.concluded.sweep.meps
        meps["right_FDI"] = msgspec.structs.replace(
            meps["right_FDI"], amplitude_uv=size, noise_uv=noise
        )
    assert [kind.split()[1] for kind in found(session)] == kinds
    assert all(f"{size} µV in the right FDI" in text for text in found(session).values())


def test_lost_trials_and_withheld_pulses_are_told_apart_from_unconfirmed_ones(recorded):
    session = load_session(recorded)
    for serial, changes in enumerate(
        [{"outcome": "unclean EEG", "sent": None}] * 3 + [{"outcome": "unconfirmed"}], 1
    ):
        trial = session.records[serial]
        trial.concluded, trial.bad = msgspec.structs.replace(trial.concluded, **changes), True
    facts = gather(session)
    assert (facts.row["pulses_withheld"], facts.row["pulses_unconfirmed"]) == (3, 1)
    assert facts.faults["Lost trials"] == (
        "4 of 24 (most often: marked bad by the experimenter), "
        "no pulse to use in 4 of 24 (most often: unclean EEG)"
    )


def test_a_changed_side_is_seen_from_one_session_until_the_other_is_excluded(copied):
    (first,) = copied.parent.glob("*_calibration")
    about = json.loads((first / "session.json").read_text("utf-8"))
    about["settings"]["side"]["value"] = "left"
    (first / "session.json").write_text(json.dumps(about), "utf-8")
    first = first.rename(first.with_name("20200101-120000_calibration"))
    assert [*found(load_session(copied)).values()] == [
        "right, after left in the first session (calibration)"
    ]
    excluded = copied.parents[1] / "review" / "excluded.csv"
    excluded.write_text(f"participant,session\nP01,{first.name}\n")
    assert found(load_session(copied)) == {}


def test_lost_samples_are_poor_timing(copied):
    stamps = stamps_of(copied, "emg")
    stamps[len(stamps) - 4000 :] += 0.25
    restamp(copied, stamps, "emg")
    text = found(load_session(copied))["Poor timing of a stream"]
    assert text == "the EMG has 1 break(s), which lost 0.25 s"


@pytest.mark.parametrize(("name", "poor"), [("gusbamp_256hz", False), ("daisy_125hz", True)])
def test_real_stamps_are_judged_as_the_interlock_judges_them(test_data, tmp_path, name, poor):
    stamps = np.load(test_data / "stamps" / f"{name}.npy")
    np.zeros(len(stamps), "<f4").tofile(tmp_path / "eeg-01.eeg")
    restamp(tmp_path, stamps)
    stream = Stream(tmp_path, "eeg", 1, StreamHeader("amplifier", int(name[-5:-2]), ("Cz",)), 0)
    assert (stream.tolerance > TRIGGER_TOLERANCE) == poor
