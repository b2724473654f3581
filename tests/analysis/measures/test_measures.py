"""The measures, against SciPy, MNE, planted truths and public recordings."""

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mne_connectivity import spectral_connectivity_epochs
from pytest import approx
from scipy import signal

import bcicore
from analysis import measures
from bcicore.errors import UserError

EGI = [f"E{number}" for number in range(1, 129)] + ["Cz"]


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def network(data, **options):
    spectra = measures.trial_spectra(data, 100, band=(9, 11), overlap=0.9)
    half = data.shape[1] // 2
    return measures.network_intensity(spectra, range(half), range(half, 2 * half), **options)


@settings(max_examples=15)
@given(st.sampled_from([160, 250, 1000]), st.sampled_from(["hann", "hamming"]), st.integers(0, 99))
def test_the_map_is_scipys_spectrogram(rate, taper, seed):
    data = noise(3, 2, 3 * rate, seed=seed) + 4000
    found = measures.erd_map(data, rate, -1, rest=(-1, 0), band=(1, 40), taper=taper)
    _, times, power = signal.spectrogram(data, rate, taper, rate, rate - rate // 10)
    assert found.power == approx(power.mean(axis=0)[:, 1:41], rel=1e-6)
    assert found.times == approx(times - 1)


def test_halving_the_amplitude_is_75_percent_and_minus_6_db():
    time = np.arange(-2, 3, 1 / 256)
    data = np.tile(np.sin(2 * np.pi * 10 * time) * np.where(time < 0, 2, 1), (3, 1, 1))
    data[0, 0, -200:] = np.nan  # as after a pulse
    found = measures.erd_map(data, 256, -2, rest=(-2, 0))
    powers = found.powers((9, 11), (0, 3))
    assert measures.erd_percent(*powers) == approx([75], abs=0.01)
    assert measures.erd_db(*powers) == approx([-6.02], abs=0.01)
    with pytest.raises(UserError, match="No window"):
        found.powers((9, 11), (0, 0.5))


def test_contralateral_dominance_is_negative_in_both_indices():
    assert measures.laterality_percent(60, 20) == approx(-0.5)
    assert measures.laterality_db(-3, -1) == approx(-0.5)


@pytest.mark.parametrize(
    ("cue", "side", "other"), [("T2", "left", "right"), ("T1", "right", "left")]
)
def test_s007_is_contralateral_for_each_hand(test_data, cue, side, other):
    files = [test_data / "eegmmidb" / f"S007R{run:02}.edf" for run in (4, 8, 12)]
    raw = mne.concatenate_raws([mne.io.read_raw_edf(one, preload=True) for one in files])
    events, _ = mne.events_from_annotations(raw, {cue: 1})
    epochs = mne.Epochs(raw.set_eeg_reference(), events, tmin=-2, tmax=4, baseline=None)
    powers = measures.erd_map(epochs, rest=(-2, 0)).powers((8, 13), (1, 4))
    erd = dict(zip(raw.ch_names, measures.erd_percent(*powers), strict=True))
    contra, ipsi = (measures.seed_channels(raw.ch_names, one) for one in (side, other))
    assert max(erd, key=erd.get) in contra
    assert erd[contra[0]] > erd[ipsi[0]] + 20
    around = epochs.get_data(contra) * 1e6
    laplacian = around[:, 0] - around[:, 1:].mean(axis=1)
    powers = measures.erd_map(laplacian, 160, -2, rest=(-2, 0), step=0.5).powers((8, 13), (1, 4))
    assert measures.erd_percent(*powers) == approx([{"T2": 48.96, "T1": 35.23}[cue]], abs=0.01)


def test_one_loose_electrode_is_dropped_alone():
    data = 10 * noise(8, 500)
    data[2] *= 1000
    data[5, 7] = np.nan
    found = measures.common_average(data)
    good = [0, 1, 3, 4, 6, 7]
    assert np.isnan(found[[2, 5]]).all()
    assert found[good] == approx(data[good] - data[good].mean(axis=0))


def test_inter_trial_variance_finds_planted_erd_and_rebound_but_no_evoked_wave():
    time = np.arange(-5, 10, 1 / 125)
    sections = signal.butter(4, (16, 24), "bandpass", fs=125, output="sos")
    gain = np.select([(time > 0) & (time < 2.5), (time > 4) & (time < 6)], [0.4, 2], 1)
    data = 10 * signal.sosfilt(sections, noise(40, len(time))) * gain + noise(40, len(time), seed=1)
    data += 20 * np.sin(2 * np.pi * 10 * time) * (time > 0)
    found = measures.inter_trial_variance(data, 125, -5, reference=(-3, -1), band=(8, 30))
    fall, rise = found.peak((14, 30), (0, 3.5)), found.peak((14, 30), (2, 8), rebound=True)
    assert fall.erd_percent == approx(84, abs=6) and 15 <= fall.frequency <= 25
    assert rise.erd_percent < -250 and 4 < rise.time < 6.2
    during = (found.times > 0.8) & (found.times < 2)
    assert found.significant[12, during].all()
    assert np.abs(found.percent[2, during]).max() < 45


@pytest.mark.slow
def test_white_noise_has_peaks_but_is_rarely_significant():
    found = measures.inter_trial_variance(noise(40, 1875), 125, -5, reference=(-3, -1))
    assert found.significant[:, (found.times > 0) & (found.times < 8)].mean() < 0.025
    assert found.chance((8, 13), (0, 3.5)) == approx(37, abs=6)


def test_cicoh_agrees_with_mne_connectivity():
    data = noise(30, 5, 200)
    data[:, 1] += np.roll(data[:, 0], 3, axis=-1)
    theirs = spectral_connectivity_epochs(
        data, method="cohy", mode="fourier", sfreq=200, fmin=8, fmax=13, verbose="error"
    ).get_data("dense")
    found = measures.cicoh(data, 200, band=(8, 13), taper=np.hanning(200))
    lower = np.tril_indices(5, -1)
    assert found.values[lower] == approx((theirs.imag / np.sqrt(1 - theirs.real**2))[lower])
    assert found.values[0, 1].min() > 0.3  # the row leads


def test_zero_lag_mixing_is_significant_at_the_chance_rate():
    shares = [
        network(noise(8, 20, seed=seed) @ noise(12, 20, 300, seed=seed + 99), surrogates=99)
        for seed in range(60)
    ]
    assert np.mean([one.significant for one in shares]) == approx(0.05, abs=0.02)
    assert np.mean([one.intensity for one in shares]) == approx(shares[0].chance, rel=0.4)


def test_a_lagged_connection_is_found_whichever_way_it_runs():
    data = noise(20, 4, 400)
    data[:, 2] += np.roll(data[:, 0], 2, axis=-1)
    data[:, 1] += np.roll(data[:, 3], 2, axis=-1)
    found = network(data)
    assert found.significant.diagonal().all() and found.intensity > 1.2


def test_connectivity_says_when_it_has_too_little():
    for found in (measures.cicoh(noise(1, 4, 400), 100, band=(8, 13)), network(noise(1, 4, 400))):
        assert "too few" in found.reason and found.segments in (7, 31)
    assert np.isnan(network(noise(1, 4, 400)).intensity)
    data = noise(10, 4, 200)
    data[:, 1], data[:, 2] = data[:, 0], 0
    values = measures.cicoh(data, 100, band=(8, 13)).values
    assert np.isnan(values[0, :3]).all() and np.isfinite(values[0, 3]).all()


def test_5_and_50_trials_of_noise_compare_once_made_equal():
    few, many = (measures.trial_spectra(noise(n, 20, 300), 100, band=(8, 30)) for n in (5, 50))

    def size(spectra):
        return measures.network_intensity(spectra, range(10), range(10, 20), surrogates=19)

    assert size(few).magnitudes.mean() > 2 * size(many).magnitudes.mean()
    first, second = map(size, measures.equal_trials([few, many]))
    assert first.segments == second.segments == 25
    assert first.magnitudes.mean() == approx(second.magnitudes.mean(), rel=0.1)


def test_coherence_agrees_with_scipy():
    eeg = noise(112 * 200)
    emg = noise(112 * 200, seed=1) * (3 + eeg)
    found = measures.coherence(eeg, emg, 200)
    _, theirs = signal.coherence(eeg, np.abs(emg - emg.mean()), 200, nperseg=200, noverlap=0)
    assert found.segments == 112 and found.values == approx(theirs[1:51])


def test_unrelated_signals_pass_the_limit_as_often_as_it_says():
    eeg, emg = noise(20, 30 * 200), noise(20, 30 * 400, seed=1)
    found = [measures.coherence(x, y, 200, emg_rate=400) for x, y in zip(eeg, emg, strict=True)]
    over = np.array([one.values for one in found]) > measures.coherence_limit(30, 0.95)
    assert over.mean() == approx(0.05, abs=0.02)
    assert np.isnan(measures.coherence(eeg[0, :200], eeg[1, :200], 200).values).all()


def test_trpi_is_positive_where_power_rose():
    rest = noise(4, 2800)
    task = noise(4, 2800, seed=1) + 0.35 * np.sin(2 * np.pi * 22 * np.arange(2800) / 100)
    value, frequency, p = measures.trpi(task, rest, 100, band=(5, 40)).peak((14, 30))
    assert (value, frequency) == (approx(204, rel=0.25), 22) and p < 0.001


def test_groups_of_channels_mirror_each_other():
    assert measures.seed_channels(EGI, "left") == "E36 E29 E30 E35 E37 E41 E42".split()
    assert len(measures.inner_channels(EGI)) == 91
    found = measures.regions(EGI)
    assert "E36" in found["central_left"] and "E104" in found["central_right"]
    for name in ("frontal", "central", "posterior", "occipital"):
        assert len(found[f"{name}_left"]) == len(found[f"{name}_right"]) >= 7


def test_meps_and_ihi_of_planted_sweeps():
    time = np.arange(-0.1, 0.1, 1 / 5000)
    wave = np.sin(2 * np.pi * 100 * (time - 0.023)) * ((time > 0.023) & (time < 0.033)) / 2
    sweeps = np.outer([1000, 1000, 600, 0], wave) + noise(4, len(time)) * [[1], [1], [1], [0]]
    epochs = mne.EpochsArray(sweeps[:, None] / 1e6, mne.create_info(1, 5000, "emg"), tmin=-0.1)
    found = measures.meps(epochs)
    assert found.latency_ms[:3].tolist() == approx([23] * 3, abs=0.3)
    assert measures.ihi(found.amplitude_uv[2:], found.amplitude_uv[:2]) == approx(60, abs=1)
    assert np.isnan(measures.ihi([], [1000]))


@pytest.mark.parametrize("band", [(7.5, 10), (8, 12.5), (8.05, 10.95), (9.5, 10.5)])
def test_a_fractional_band_has_the_same_frequencies_as_live(band):
    data = np.random.default_rng(0).normal(size=1000)
    live = bcicore.band_power(data, 250, band)
    assert measures.band_power(data, 250, band=band, step=0.5) == approx(live)
