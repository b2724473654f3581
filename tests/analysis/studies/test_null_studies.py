"""The main tests and chance levels on real recordings. The long runs are in the benchmark."""

import numpy as np
import pytest
from pytest import approx

from analysis import measures
from analysis.measures._spectra import bins, segment_spectra, squared
from analysis.studies.coherence.chance import trpi_chance
from analysis.studies.erd_tms.mep_power import mep_power
from benchmarks.null_studies import recordings
from benchmarks.null_studies.eeg_studies import BETA, PEOPLE, cz_trials
from benchmarks.null_studies.recordings import EEG_RATE, EMG_RATE
from benchmarks.null_studies.run import PLANTED, STUDIES, rejections

pytestmark = pytest.mark.slow

# For each study, the nuisance that would mislead its test most.
HARDEST = dict.fromkeys(STUDIES, "trial counts")
HARDEST |= {"erd_tms": "latency", "lower_limb": "background EMG", "shoulder_finger": "drift"}


@pytest.mark.parametrize("name", STUDIES)
def test_a_main_test_passes_over_a_nuisance_and_finds_a_planted_effect(test_data, name):
    assert rejections(test_data, name, HARDEST[name], 12) <= 2
    assert rejections(test_data, name, PLANTED, 5) >= 3


def test_the_power_of_real_meps_ignores_latency_and_background_emg(test_data):
    random = np.random.default_rng(0)
    for sweeps in recordings.sweep_sets(test_data):
        plain = sweeps.repeat(400 // len(sweeps), axis=0)
        tense = plain + 100 * recordings.muscle(test_data, random, plain.shape, EMG_RATE)
        every = np.vstack([plain, recordings.earlier(plain, 1.7), tense, 1.2 * plain])
        means = mep_power(every, EMG_RATE).reshape(4, -1).mean(axis=1)
        assert means / means[0] == approx([1, 1, 1, 1.2**2], rel=0.06)


def test_the_chance_of_a_rebound_is_what_real_eeg_gives_at_random_onsets(test_data):
    random, found, chance = np.random.default_rng(0), [], []
    for person in range(PEOPLE):
        eeg = np.nan_to_num(cz_trials(test_data, person)).ravel()
        starts = random.integers(len(eeg) - 15 * EEG_RATE, size=(20, 1))
        trials = eeg[starts + np.arange(15 * EEG_RATE)]
        own = measures.inter_trial_variance(
            trials, EEG_RATE, -5, reference=(-3, -1), band=BETA, resamples=0
        )
        found.append(own.peak(BETA, (2, 8), rebound=True).erd_percent)
        chance.append(own.chance(BETA, (2, 8), rebound=True))
    assert np.mean(chance) == approx(np.mean(found), rel=0.15)
    assert 3 <= np.less(found, chance).sum() <= 9


def test_the_chance_of_trpi_is_what_real_eeg_gives_with_random_labels(test_data):
    random, found, chance, with_effect = np.random.default_rng(0), [], [], []
    for person in range(PEOPLE):
        power = squared(segment_spectra(cz_trials(test_data, person), EEG_RATE, bins(BETA)))[
            :, :, 0
        ]
        for repeat in range(100):  # one labelling's maximum scatters widely, so many are needed
            task, rest, _ = np.split(random.permutation(power), 3)
            rise = np.nanmean(task, axis=(0, 1)) / np.nanmean(rest, axis=(0, 1)) - 1
            found.append(100 * rise.max())
            if repeat < 6:
                chance.append(trpi_chance([*task], [*rest]))
                with_effect.append(trpi_chance([*2 * task], [*rest]))
    assert np.mean(chance) == approx(np.mean(found), rel=0.15)
    assert np.mean(with_effect) == approx(np.mean(chance), rel=0.15)
