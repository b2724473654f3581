import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from scipy.special import expit

from analysis._foreign.sweeps import SweepOptions, measure_file
from analysis._foreign.sweeps.groups import group_meps
from bcicore.errors import UserError
from hardware.simulated.participant.meps import mep_shape
from tests.analysis.foreign.test_sweeps import SIZES, SWEEPS, TIMES, command

pytestmark = pytest.mark.slow

TIMING = {"rate": 2000, "pulse_at": 0.05}
INTENSITIES = np.random.default_rng(0).permutation(np.repeat(np.arange(40, 80, 5), 3)) + 0.5


def sweeps_of(sizes):
    """(sweeps, samples)"""
    noise = np.random.default_rng(1).normal(0, 1, (len(sizes), len(TIMES)))
    return np.outer(sizes, mep_shape(TIMES - 0.022)) + noise


def measured(path, **options):
    return measure_file(path, SweepOptions(**options))


def amplitudes(result):
    return {name: [mep.amplitude_uv for mep in meps] for name, meps in result.meps.items()}


def signal_file(path, values, channels, states=None, **fields):
    """As CED Signal exports it: (samples, channels, frames), with arrays of structs."""
    export = {"start": -0.05, "interval": 0.0005, "xunits": "s", "values": values} | fields
    export["chaninfo"] = np.array(channels, [("title", "O"), ("units", "O")])
    if states:
        export["frameinfo"] = np.array(states, [("state", "O"), ("label", "O")])
    savemat(path, {"x_wave_data": export})
    return path


def test_signal_gives_its_timing_muscles_units_and_states(tmp_path):
    values = np.stack([SWEEPS / 1000, SWEEPS / 2, SWEEPS], axis=1)
    channels = [("FDI", "mV"), ("ADM", "uV"), ("Force", "N")]
    path = signal_file(tmp_path / "a.mat", values, channels, [(1, "TS"), (2, ""), (1, "TS")])
    result = measured(path)
    assert list(result.meps) == ["FDI", "ADM"] and result.conditions == ["TS", "State 2", "TS"]
    assert amplitudes(result)["FDI"] == pytest.approx(SIZES, rel=0.02)
    assert amplitudes(result)["ADM"] == pytest.approx(np.divide(SIZES, 2), rel=0.02)
    assert result.meps["ADM"][1].latency_ms == pytest.approx(22, abs=0.2)
    assert list(group_meps(result).ratios["ratio_percent"]) == pytest.approx([433, 433], rel=0.02)
    renamed = measured(path, labels=("a", "b", "c"), channels=("B",), unit="mV")
    assert amplitudes(renamed) == {"b": pytest.approx(np.multiply(SIZES, 500), rel=0.02)}
    (tmp_path / "states.csv").write_text("State;MSO\n2;62,5\nts;50%\n")
    assert measured(path, table=tmp_path / "states.csv", intensity="mso").intensities == [
        50,
        62.5,
        50,
    ]


def test_one_frame_of_three_muscles_is_not_three_sweeps(tmp_path):
    path = signal_file(tmp_path / "a.mat", SWEEPS, [(name, "uV") for name in "ABC"], [(1, "TS")])
    assert [len(meps) for meps in measured(path).meps.values()] == [1, 1, 1]


def test_a_plain_file_may_describe_itself(tmp_path):
    savemat(tmp_path / "a.mat", {"emg": SWEEPS.T / 1000, "t": 1000 * TIMES, "unit": "mV"})
    assert amplitudes(measured(tmp_path / "a.mat"))[""] == pytest.approx(SIZES, rel=0.02)
    np.save(tmp_path / "a.npy", np.stack([SWEEPS, 2 * SWEEPS]))
    found = amplitudes(measured(tmp_path / "a.npy", **TIMING, labels=("FDI", "APB")))
    assert found["APB"] == pytest.approx(np.multiply(SIZES, 2), rel=0.02)


@pytest.mark.parametrize("titles", [["a (V)", "b (V)", "c (V)"], ["a (mV)", "b (uV)", "c (uV)"]])
def test_a_unit_that_cannot_be_right_is_refused_until_it_is_given(tmp_path, titles):
    pd.DataFrame(SWEEPS, columns=titles).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(UserError, match="--unit uV"):
        measured(tmp_path / "a.csv", **TIMING)
    found = amplitudes(measured(tmp_path / "a.csv", **TIMING, unit="uV"))
    assert found[""] == pytest.approx(SIZES, rel=0.02)


def test_continuous_channels_are_not_sweeps(tmp_path):
    np.save(tmp_path / "a.npy", np.tile(SWEEPS, (40, 1)))
    with pytest.raises(UserError, match=r"continuous.*--sweeps-in columns"):
        measured(tmp_path / "a.npy", **TIMING)
    assert len(measured(tmp_path / "a.npy", **TIMING, sweeps_in="columns").meps[""]) == 3


def test_a_pulse_soon_after_the_start_of_a_recording_has_a_shorter_baseline(tmp_path):
    emg = np.concatenate([np.pad(one, (150, 900), "edge") for one in SWEEPS.T])
    emg += np.random.default_rng(0).normal(0, 1, len(emg))
    at = np.arange(len(emg))
    table = pd.DataFrame({"time": at / 2000, "FDI (uV)": emg, "trigger": 1 * (at % 1350 == 250)})
    table.to_csv(tmp_path / "a.csv", index=False)
    result = measured(tmp_path / "a.csv")
    assert amplitudes(result) == {"FDI": pytest.approx(SIZES, rel=0.03)}
    assert [mep.latency_ms for mep in result.meps["FDI"]] == pytest.approx([22] * 3, abs=0.3)


@pytest.mark.parametrize("layout", ["times on top", "named samples", "second table", "xlsx"])
def test_a_planted_curve_comes_back(tmp_path, layout):
    rows = pd.DataFrame(sweeps_of(30 + 3000 * expit((INTENSITIES - 58) / 4)), columns=1000 * TIMES)
    about = pd.DataFrame({"Sweep": rows.index + 1, "Power": INTENSITIES})
    path, options = tmp_path / "a.csv", {"intensity": "power"}
    if layout == "times on top":
        about.join(rows).to_csv(path, index=False, sep=";", decimal=",")
    elif layout == "named samples":
        rows.set_axis([f"s{n}" for n in range(300)], axis=1).join(about).to_csv(path, index=False)
        options |= TIMING
    else:
        rows.T.to_csv(path, index_label="time (ms)")
        options["table"] = tmp_path / ("log.xlsx" if layout == "xlsx" else "log.csv")
        (about[::-1].to_excel if layout == "xlsx" else about[::-1].to_csv)(options["table"])
    result = measured(path, **options)
    (curve,) = group_meps(result).curves.values()
    assert result.intensities == list(INTENSITIES)
    assert (curve.midpoint, curve.plateau_uv) == pytest.approx((58, 3030), rel=0.02)
    assert max(result.meps[""], key=lambda m: m.amplitude_uv).latency_ms == pytest.approx(
        22, abs=0.2
    )


def test_a_column_of_intensities_is_never_a_sample(tmp_path):
    rows = pd.DataFrame(SWEEPS.T, columns=1000 * TIMES)
    rows.insert(0, "intensity", [50, 70, 60])
    rows.to_csv(tmp_path / "a.csv", index=False)
    latencies = [mep.latency_ms for mep in measured(tmp_path / "a.csv").meps[""]]
    assert latencies == pytest.approx([22] * 3, abs=0.2)


def test_ratios_and_the_report(tmp_path, capsys):
    kinds = ["Test", "ISI 10", "<b>$x$", "test ", "isi 10", "ISI 3"] * 3
    sizes = np.outer([0.8, 1, 1.2], [900, 1500, 700, 1100, 1500, 400]).ravel()
    np.save(tmp_path / "a.npy", sweeps_of(sizes))
    pd.DataFrame({"kind": kinds}).to_csv(log := tmp_path / "log.csv", index=False)
    ratios = group_meps(measured(tmp_path / "a.npy", **TIMING, table=log, condition="kind")).ratios
    assert list(ratios["condition"]) == ["<b>$x$", "ISI 3", "ISI 10"]
    assert list(ratios["ratio_percent"]) == pytest.approx([70, 40, 150], abs=1)
    assert ratios.eval("low_percent < ratio_percent < high_percent").all()
    asked = tmp_path / "a.npy", "--rate=2000", "--pulse-at=0.05", "--table", log, "--condition=kind"
    assert command(*asked, "--csv", log) == command(*asked, "--test-alone", "TS") == 2
    assert command(*asked, "--test-alone", "isi 3", "--report", tmp_path / "a.html") == 0
    assert "Mean MEP in % of that of ISI 3" in capsys.readouterr().out
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "&lt;b&gt;$x$" in page and "<b>" not in page and page.count("<img") == 2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("mso\n50\n60\n", "2 rows, but there are 3 sweeps"),
        ("sweep,mso\n1,50\n2,60\n2,70\n", "from 1 to 3"),
        ("mso\n50\nhigh\n70\n", "sweep 2 is 'high'"),
        ("power\n50\n60\n70\n", "mso"),
    ],
)
def test_a_second_table_that_does_not_fit_is_refused(tmp_path, text, words):
    np.save(tmp_path / "a.npy", SWEEPS)
    (tmp_path / "log.csv").write_text(text)
    with pytest.raises(UserError, match=words):
        measured(tmp_path / "a.npy", **TIMING, table=tmp_path / "log.csv", intensity="mso")


@pytest.mark.parametrize("name", ["clean", "ringing"])
def test_real_curves_follow_their_authors(test_data, name):
    log, column = test_data / f"mep/recruitment/{name}.csv", "intensity_percent_rmt"
    result = measured(
        log.with_suffix(".npy"), rate=2500, pulse_at=0.25, table=log, intensity=column
    )
    groups, theirs = group_meps(result), pd.read_csv(log).groupby(column)["authors_uv"].mean()
    # The authors count a sweep with no MEP as 0.
    ours = groups.sweeps.eval("amplitude_uv * hit").groupby(groups.sweeps["intensity"]).mean()
    print(f"\nlargest difference: {(ours - theirs).abs().max():.0f} uV")
    assert dict(ours) == pytest.approx(dict(theirs), rel=0.05, abs=30)
    assert 110 < groups.curves["", ""].intensity_for(1000) < 130


def test_real_exports_of_signal(test_data):
    one = measured(test_data / "mep/exports/signal_export_2.mat")
    assert np.mean(amplitudes(one)["FDI"]) == pytest.approx(4214.2, rel=0.002)
    assert (len(one.conditions), len(set(one.conditions))) == (46, 6)
    path = test_data / "mep/exports/signal_two_muscles.mat"
    with pytest.raises(UserError, match=r"largest step at 0\.300 s"):
        measured(path)
    with pytest.raises(UserError, match="gives its unit as V"):
        measured(path, pulse_at=0.3)
    two = measured(path, pulse_at=0.3, unit="mV")
    assert {name: len(meps) for name, meps in two.meps.items()} == {"Tib Ant": 21, "Soleus": 21}
    assert set(two.conditions) == {"TS Alone (state 1)"}


@pytest.mark.parametrize("first", [np.nan, np.inf])
def test_a_missing_first_time_moves_no_latency(tmp_path, first):
    pd.DataFrame(SWEEPS, [first, *TIMES[1:]], [*"abc"]).to_csv(tmp_path / "a.csv", index_label="t")
    latencies = [mep.latency_ms for mep in measured(tmp_path / "a.csv").meps[""]]
    assert latencies == pytest.approx([22] * 3, abs=0.2)
