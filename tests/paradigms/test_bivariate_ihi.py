import shutil
import tracemalloc
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from scipy import signal, stats

from bcicore.engine import messages as m
from bcicore.store.ledger import read_ledger
from bcicore.store.results import read_results
from bcicore.store.samples import read_samples
from bcicore.store.session import read_description
from bcicore.store.verify.rerun import verify
from tests.support import BRIEF, emulator_log, lean_rig, records, run_fast, table

BOXES = {
    "REST": (37.5, 62.5),
    "NoFB": (5, 95),
    "HIGH": (75, 95),
    "MID": (37.5, 62.5),
    "LOW": (5, 25),
}


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    out = tmp_path_factory.mktemp("full")
    run_fast("calibration", out)
    yield run_fast("bivariate_ihi", out)
    shutil.rmtree(out)


@pytest.mark.slow
def test_a_full_session_gives_all_200_pulses_with_the_papers_timeline(full):
    pulses, trials = table(full, "pulses"), table(full, "trials")
    assert Counter((row["block"], row["kind"], row["outcome"]) for row in pulses) == {
        (block, kind, "fired"): 20 for block in BOXES for kind in ("paired", "test")
    }
    assert [row["block"] for row in trials[:80:40]] == ["REST", "NoFB"]
    for this, following in pairwise(trials):
        onsets = [float(this[f"{name}_onset"]) for name in ("rest", "ready", "imagery", "pause")]
        assert np.diff(onsets) == pytest.approx([5, 1, 6], abs=0.005)  # firing takes time
        if following["block"] == this["block"]:
            assert float(following["onset"]) - onsets[0] == pytest.approx(15, abs=1e-4)
    assert verify(full).permits == 200


@pytest.mark.slow
def test_the_emulators_gave_those_pulses_and_no_others(full):
    fired = emulator_log(full, "discharge")
    meant = [pair for each in records(full, m.Outcome) for pair in each.discharges.items()]
    assert [each["unit"] for each in fired] == [unit for unit, _ in meant]
    assert [each["time"] for each in fired] == pytest.approx([time for _, time in meant], abs=3e-4)
    assert Counter(each["unit"] for each in fired) == {"test": 200, "conditioning": 100}


@pytest.mark.slow
def test_pairs_and_single_pulses_balance_within_each_way_of_triggering(full):
    counts = Counter((row["block"], row["trigger"], row["kind"]) for row in table(full, "pulses"))
    for block in BOXES:
        for trigger in ("eeg", "timed"):
            assert abs(counts[block, trigger, "paired"] - counts[block, trigger, "test"]) <= 1


@pytest.mark.slow
def test_a_pulse_comes_at_the_first_value_between_the_calibrations_percentiles(full):
    [saved] = read_results(full.parent)
    for trial in read_ledger(full).trials.values():

        def inside(value, trial=trial):
            for side, (low, high) in (("right", BOXES[trial.block]), ("left", (37.5, 62.5))):
                site = saved.result.hemispheres[side]
                spread = site.rest if trial.block == "REST" else site.imagery
                percentile = np.interp(value.erd[trial.sites.index(side)], spread, range(101))
                if not low <= np.clip(percentile, 5, 95) <= high:
                    return False
            return True

        cue, request = trial.phases["imagery"].onset, trial.outcome.request
        entries = [
            v for v in trial.values if 0.5 <= v.end - cue <= 5.5 and inside(v) and not v.fault
        ]
        if request.trigger == "eeg":
            assert request.moment == entries[0].end
        else:
            assert 5.5 <= request.wait <= 6 and (not entries or trial.baseline.fault)
        assert any(v.position for v in trial.values) == (trial.block not in ("REST", "NoFB"))


@pytest.mark.slow
def test_the_calibration_is_what_scipy_finds_in_the_raw_file(full):
    [saved] = read_results(full.parent)
    folder = full.parent / saved.session
    labels = read_description(folder).setup.streams["eeg"].labels
    data, stamps = read_samples(folder, "eeg", 1, len(labels))
    site = data[:, labels.index("C3")] - np.mean(
        [data[:, labels.index(name)] for name in ("F3", "T7", "Cz", "P3")], axis=0
    )
    hz, middles, power = signal.spectrogram(site, 160, "hann", 160, 144)
    ends, trials = stamps[0] + middles + 0.5, read_ledger(folder).trials.values()

    def during(phase, first, last):
        onsets = [trial.phases[phase].onset for trial in trials]
        return [power[:, (ends >= at + first + 1) & (ends <= at + last)].mean(1) for at in onsets]

    rest, task = np.mean(during("rest", 1, 5), 0), np.mean(during("imagery", 0, 6), 0)
    erds = {
        low: 1 - task[low : low + 3].mean() / rest[low : low + 3].mean() for low in range(8, 12)
    }
    found = saved.result.hemispheres["left"]
    assert hz[8] == 8 and erds[found.band[0]] == pytest.approx(max(erds.values()), abs=0.01)
    assert found.imagery[50] == pytest.approx(100 * max(erds.values()), abs=10)
    assert found.imagery[50] > saved.result.hemispheres["right"].imagery[50] + 10
    assert abs(found.rest[50]) < 20


@pytest.mark.slow
def test_units_that_sit_idle_for_over_a_minute_still_fire(tmp_path):
    folder = run_fast("bivariate_ihi", tmp_path, blocks=["NoFB"], trials=5, pause=70)
    assert [row["outcome"] for row in table(folder, "pulses")] == ["fired"] * 5
    assert len(records(folder, m.Offer)) == 1


@pytest.mark.slow
@pytest.mark.parametrize("planted", [True, False])
def test_ihi_is_lower_in_high_than_in_low_only_if_that_is_planted(planted, tmp_path):
    # The effect has its usual size, but MEPs scatter little, so a few short sessions measure it.
    person = {"mep_scatter": 0.05, "threshold_scatter": 0.005}
    person |= {} if planted else {"ihi_erd_gain": 0}
    simulator = {"participant": person, "cap": "10-20", "emg_rate": 1000}
    rig, differences = lean_rig(tmp_path, simulator=simulator), []
    brief = {"blocks": ["HIGH", "LOW"], "trials": 12, "contralateral_box": [5, 95]}
    brief |= {"rest": 3, "ready": 0.2, "imagery": 4, "pause": 0.3}
    for number in range(8):
        folder = run_fast("bivariate_ihi", tmp_path, f"V{number}", rig=rig, seed=number, **brief)
        pulses = [row for row in table(folder, "pulses") if row["trigger"] == "eeg"]

        def mean(block, kind, pulses=pulses):
            return np.mean(
                [float(r["mep_uv"]) for r in pulses if (r["block"], r["kind"]) == (block, kind)]
            )

        ihi = {
            block: 100 * mean(block, "paired") / mean(block, "test") for block in ("HIGH", "LOW")
        }
        differences.append(np.log(ihi["HIGH"] / ihi["LOW"]))  # ratios scatter on a log scale
        shutil.rmtree(folder.parent)
    result = stats.ttest_1samp(differences, 0)
    assert (result.statistic < 0 and result.pvalue < 0.01) if planted else result.pvalue > 0.05
    assert planted or stats.sem(differences) < 0.05  # precise enough to show a false effect


def test_the_left_side_mirrors_coils_muscles_and_axes(tmp_path):
    folder = run_fast("bivariate_ihi", tmp_path, side="Left", blocks=["HIGH"], trials=2, **BRIEF)
    [pair] = [each.stimulus for each in records(folder, m.Outcome) if each.stimulus.conditioning]
    assert [(p.hemisphere, p.muscle) for p in pair.pulses] == [
        ("left", "right_FDI"),
        ("right", "left_FDI"),
    ]
    axes = next(phase.axes for phase in records(folder, m.Phase) if phase.axes)
    assert [axis.hemisphere for axis in axes] == ["left", "right"]


def test_replacement_trials_are_capped(tmp_path):
    never = {"LOW": (50, 50.001)}
    folder = run_fast(
        "bivariate_ihi", tmp_path, blocks=["LOW"], boxes=never, trials=3, replacements=2, **BRIEF
    )
    assert [row["replacement"] for row in table(folder, "trials")] == ["n/a"] * 3 + ["true"] * 2
    assert [row["outcome"] for row in table(folder, "pulses")] == ["fired"] * 5


@pytest.mark.slow
def test_the_same_seed_gives_the_same_session_and_another_does_not(tmp_path):
    plans = [
        [(row["block"], row["kind"], row["time"]) for row in table(folder, "pulses")]
        for seed in (3, 3, 4)
        for folder in [run_fast("bivariate_ihi", tmp_path, seed=seed, trials=2, **BRIEF)]
    ]
    assert plans[0] == plans[1] != plans[2]


@pytest.mark.slow
def test_memory_does_not_grow_from_block_to_block(tmp_path):
    peaks = []
    for blocks in (["MID"], ["MID"], list(BOXES)):  # the first run loads what the others use
        tracemalloc.start()
        run_fast("bivariate_ihi", tmp_path, blocks=blocks, trials=6, **BRIEF)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]
