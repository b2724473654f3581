"""Loading sessions: timing, lost samples, parts and the TMS artefact."""

import numpy as np
import pytest
from pytest import approx

from analysis import load_session, measures
from analysis._session import timing
from bcicore.engine.messages import TrialEnd
from bcicore.errors import UserError
from tests.analysis.files import reseal
from tests.support import BRIEF, Scripted, lean_rig, run_fast, table


def stored(folder, suffix, dtype, role="eeg"):
    return np.memmap(folder / f"{role}-01{suffix}", dtype, "r+")


def test_tables_raw_and_epochs_agree(recorded):
    session = load_session(recorded)
    online = [float(row["mep_uv"]) for row in table(recorded, "pulses")]
    assert session.pulses["mep_uv"].tolist() == approx(online)
    raw, epochs = session.raw(), session.epochs("imagery", -1, 0)
    assert not raw.preload and raw.get_montage() and set(raw.get_channel_types()) == {"eeg"}
    cues = raw.annotations.onset[raw.annotations.description == "imagery"]
    first = round(cues[5] * 160) - 160
    assert epochs.get_data()[5] == approx(raw.get_data(start=first, stop=first + 160), rel=1e-6)
    sweeps = session.epochs("pulse", -0.25, 0.1, muscles=["right_FDI"])["kind == 'test'"]
    again = measures.meps(sweeps, window=(0.02, 0.045), mains=50)["amplitude_uv"]
    assert again.tolist() == approx(sweeps.metadata["mep_uv"].tolist(), rel=0.02)


@pytest.mark.slow
def test_a_huge_artefact_changes_nothing_before_the_pulse(recorded, copied):
    clean = load_session(recorded)
    trial = clean.kept()[3]
    at = np.searchsorted(stored(copied, ".stamps", "<f8"), timing.onset(trial, "pulse"))
    samples = stored(copied, ".eeg", "<f4").reshape(-1, len(clean.labels))
    samples[at : at + 4] += np.linspace(1e5, 2e5, samples.shape[1])
    samples.flush()
    reseal(copied)

    def views(session):
        raw = session.raw().load_data().filter(1, 70, verbose="error")
        return (
            session.eeg(trial, "imagery", -1, 3).last(1),
            session.eeg(trial, "pulse", -1, 1, past_pulse=True).between(-1, 1),
            session.epochs("pulse", -1, 0.5, passband=(1, 70)).get_data()[3, :, :158] * 1e6,
            raw.get_data(start=at - 160, stop=at - 2) * 1e6,
        )

    for before, after in zip(views(clean), views(load_session(copied)), strict=True):
        assert np.isfinite(before).mean() > 0.8
        np.testing.assert_allclose(after, before, atol=1e-6)


@pytest.mark.slow
def test_events_stay_in_place_through_drift_lost_samples_and_a_resume(tmp_path):
    faults = [
        {"kind": "clock_drift", "size": -900, "stream": "emg"},
        {"kind": "dropped_samples", "at": 4, "duration": 0.3, "stream": "emg"},
    ]
    run_fast("calibration", tmp_path, trials=4, **BRIEF)
    # With jitter, the samples that could lie on either side of the loss are left out too.
    rig = lean_rig(tmp_path, simulator={"faults": faults, "timing": "perfect"})
    leaves = Scripted(press=lambda r: isinstance(r, TrialEnd) and r.trial == 5 and ["abort"])
    settings = BRIEF | {"trials": 8, "blocks": ["NoFB"]}
    run_fast("bivariate_ihi", tmp_path, rig=rig, operator=leaves, **settings)
    session = load_session(run_fast("bivariate_ihi", tmp_path, resume=True))
    sweeps = session.epochs("pulse", -0.02, 0.008, muscles=["right_FDI"])
    assert set(sweeps.metadata["part"]) == {1, 2} and len(sweeps) == len(session.kept())
    artefacts = sweeps.times[np.abs(sweeps.get_data()[:, 0]).argmax(axis=1)]
    assert np.abs(artefacts).max() < 0.0011
    whole = [session.emg(one, "right_FDI", "rest", 0, 7).data for one in session.kept()[:3]]
    assert np.isnan(whole).sum() == approx(0.3 * 2000, abs=25)


def test_a_bad_channel_is_left_out_and_the_others_are_kept(copied):
    session = load_session(copied)
    samples = stored(copied, ".eeg", "<f4").reshape(-1, len(session.labels))
    samples[:, session.channel("P3")] *= 500
    samples[:, session.channel("O2")] = 4200
    samples.flush()
    reseal(copied)
    session = load_session(copied)
    lost = np.isnan(session.eeg(session.kept()[0], "rest", 1, 2.5).data).any(axis=1)
    assert lost[[session.channel("P3"), session.channel("O2")]].all() and lost.sum() <= 4


def test_mistakes_are_named(recorded):
    session = load_session(recorded)
    with pytest.raises(UserError, match="not a session"):
        load_session(recorded.parent)
    with pytest.raises(UserError, match="Name a phase"):
        session.epochs("imagry", 0, 1)
    with pytest.raises(UserError, match="Choose from: left_FDI"):
        session.epochs("pulse", 0, 1, muscles=["FDI"])
    with pytest.raises(UserError, match="1 part"):
        session.raw(part=2)
