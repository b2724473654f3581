"""The trigger rate at rest, from signals whose true rate is known."""

from types import SimpleNamespace

import numpy as np
import pytest
from msgspec.structs import replace
from pytest import approx
from scipy import signal

from analysis import load_session
from analysis.studies._shared.trigger_rates import trigger_rates, would_trigger
from bcicore.engine.messages import Baseline, Phase, Scene, Value
from bcicore.engine.rules import Rule
from bcicore.signal.online import Site, Tracking
from bcicore.store.ledger import Period, TrialRecord

RATE, CUE, END = 40, 6, 12
TRACKING = Tracking((Site("C3", {"C3": 1.0}, (8, 13)),))
OVER_60 = Rule({"C3": (60, None)}, (1, 6))


def noise_trial(rng, rule, task="imagery", gain=1.0):
    """White noise, scaled by `gain` after the cue. SciPy gives the powers."""
    samples = rng.normal(size=END * RATE)
    samples[CUE * RATE :] *= gain
    _, middles, density = signal.spectrogram(samples, RATE, "hann", RATE, RATE - RATE // 10)
    powers, ends = density[8:14].mean(axis=0), (middles + 0.5).round(3)
    rest = powers[(ends >= 2) & (ends <= 5)].mean()
    trial = TrialRecord(1, 1, "block", 1, 1, "", {}, TRACKING, baseline=Baseline(1, (rest,), 31))
    trial.phases = {
        "rest": Period(0, 5, 0, Phase(1, "rest", 5, baseline=(1, 5))),
        "cue": Period(CUE, 6, CUE, Phase(1, "cue", 6, Scene(task=task), rule=rule)),
    }
    trial.values = [
        Value(0, end - 1, end, (power,), erd=(100 - 100 * power / rest,) if end > 5 else None)
        for end, power in zip(ends, powers, strict=True)
    ]
    return trial


def rates(trials, others=()):
    return trigger_rates(SimpleNamespace(kept=lambda: [*trials, *others]), trials)


def test_with_no_erd_the_rule_is_met_as_often_in_rest_periods_as_in_the_task():
    rng = np.random.default_rng(0)
    found = rates([noise_trial(rng, Rule({"C3": (75, None)}, (1, 6))) for _ in range(1000)])
    assert (found["rest_source"], found["compared_s"]) == ("rest periods", 4.1)
    assert 20 < found["task_trigger_percent"] < 80
    three_standard_errors = 300 * np.sqrt(2 * 0.35 * 0.65 / 1000)
    assert found["rest_trigger_percent"] == approx(
        found["task_trigger_percent"], abs=three_standard_errors
    )


@pytest.mark.parametrize("rest_trials", [0, 60])
def test_an_erd_raises_the_rate_in_the_task_only(rest_trials):
    rng, rule = np.random.default_rng(1), Rule({"C3": (90, None)}, (1, 6))
    resting = [noise_trial(rng, None, "rest") for _ in range(rest_trials)]
    found = rates([noise_trial(rng, rule, gain=0.3) for _ in range(60)], resting)
    assert found["task_trigger_percent"] > 95 and found["rest_trigger_percent"] < 15
    assert found["compared_s"] == (5.1 if rest_trials else 4.1)


def test_a_rest_period_is_not_compared_with_its_own_baseline():
    rng = np.random.default_rng(2)
    loud, quiet = (noise_trial(rng, Rule({"C3": (99, None)}, (1, 6))) for _ in range(2))
    loud.baseline = replace(loud.baseline, power=(1000 * loud.baseline.power[0],))
    loud.values = [replace(one, power=(1000 * one.power[0],)) for one in loud.values]
    assert rates([loud, quiet])["rest_trigger_percent"] == 50


def test_one_trial_or_spoilt_baselines_give_no_rate():
    trials = [noise_trial(np.random.default_rng(n), OVER_60) for n in range(3)]
    assert np.isnan(rates(trials[:1])["rest_trigger_percent"])
    for one in trials:
        one.baseline = replace(one.baseline, fault="gap")
    assert np.isnan(rates(trials)["task_trigger_percent"])


def test_the_rule_over_the_journal_finds_the_trials_that_the_engine_triggered(recorded):
    trials = load_session(recorded).kept()
    found = [would_trigger(one.phases["imagery"].phase.rule, one, "imagery") for one in trials]
    assert found == [one.outcome.trigger == "eeg" for one in trials]
    assert 0 < sum(found) < len(found)
