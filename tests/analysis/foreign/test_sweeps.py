import csv

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from analysis._foreign.sweeps import SweepOptions, measure_file
from bcicore.errors import UserError
from hardware.simulated.participant.meps import mep_shape
from paradigms._cli import main

SIZES = [300, 2600, 900]
TIMES = np.arange(-100, 200) / 2000
SWEEPS = np.outer(mep_shape(TIMES - 0.022), SIZES) + np.random.default_rng(1).normal(0, 1, (300, 3))
TIMING = SweepOptions(rate=2000, pulse_at=0.05)
NAMED = pd.DataFrame(SWEEPS, columns=["a", "b", "c"])
FILES = {
    "columns.csv": (lambda p: np.savetxt(p, SWEEPS, delimiter=","), TIMING),
    "rows.txt": (lambda p: np.savetxt(p, SWEEPS.T), TIMING),
    "numbered.csv": (lambda p: pd.DataFrame(SWEEPS).to_csv(p), TIMING),
    "numbered_rows.csv": (lambda p: pd.DataFrame(SWEEPS.T).to_csv(p), TIMING),
    "numbered_header.csv": (lambda p: pd.DataFrame(SWEEPS).to_csv(p, index=False), TIMING),
    "german.CSV": (lambda p: NAMED.to_csv(p, sep=";", decimal=",", index=False), TIMING),
    "time_last.tsv": (
        lambda p: NAMED.assign(time_ms=1000 * TIMES).to_csv(p, sep="\t", index=False),
        SweepOptions(),
    ),
    "time_first.csv": (
        lambda p: pd.DataFrame(SWEEPS, TIMES, [1, 2, 3]).to_csv(p, index_label="time"),
        SweepOptions(),
    ),
    "time_on_top.csv": (
        lambda p: NAMED.set_index(1000 * TIMES).T.to_csv(p, index_label="sweep"),
        SweepOptions(),
    ),
    "millivolts.csv": (lambda p: (NAMED / 1000).add_suffix(" (mV)").to_csv(p, index=False), TIMING),
    "volts.npy": (lambda p: np.save(p, SWEEPS.T / 1e6), SweepOptions(2000, 0.05, unit="V")),
    "struct.mat": (
        lambda p: savemat(p, {"s": {"x": SWEEPS, "fs": 2000}}),
        SweepOptions(pulse_at=0.05),
    ),
    "no_baseline.npy": (lambda p: np.save(p, SWEEPS[100:]), SweepOptions(2000, 0)),
}


@pytest.mark.parametrize("name", FILES)
def test_planted_meps_come_back_from_any_layout(tmp_path, name):
    write, request = FILES[name]
    write(tmp_path / name)
    meps = measure_file(tmp_path / name, request).meps[""]
    assert [mep.amplitude_uv for mep in meps] == pytest.approx(SIZES, rel=0.02)
    assert [mep.latency_ms for mep in meps] == pytest.approx([22] * 3, abs=0.2)


def test_more_sweeps_than_samples_are_told_apart_by_smoothness(tmp_path):
    sizes = np.random.default_rng(0).uniform(200, 2000, 400)
    np.save(tmp_path / "many.npy", np.outer(sizes, mep_shape(TIMES - 0.022)))
    meps = measure_file(tmp_path / "many.npy", TIMING).meps[""]
    assert [mep.amplitude_uv for mep in meps] == pytest.approx(sizes, rel=0.01)


@pytest.mark.parametrize(
    ("values", "request_", "words"),
    [
        (SWEEPS, SweepOptions(pulse_at=0.05), "--rate"),
        (SWEEPS, SweepOptions(rate=2000), "--pulse-at"),
        (SWEEPS, SweepOptions(2000, 50), "in seconds"),
        (SWEEPS, SweepOptions(2000, 0.05, (15, 60)), "in seconds"),
        (SWEEPS / 1000, TIMING, "--unit mV"),
        (SWEEPS * 0, TIMING, "flat"),
        (np.random.default_rng(0).normal(0, 9, (300, 300)), TIMING, "--sweeps-in"),
        (np.zeros((300, 3, 2)), TIMING, "one muscle"),
        (np.array([{}] * 20), TIMING, "other than numbers"),
    ],
)
def test_doubt_is_named_with_its_fix(tmp_path, values, request_, words):
    np.save(tmp_path / "sweeps.npy", values)
    with pytest.raises(UserError, match=words):
        measure_file(tmp_path / "sweeps.npy", request_)


def command(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(["mep", *map(str, arguments)])
    return stop.value.code


def rows_of(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def test_the_command_keeps_a_row_for_a_dead_sweep_and_spares_its_input(tmp_path, capsys):
    source, out = tmp_path / "sweeps.csv", tmp_path / "out.csv"
    np.savetxt(source, SWEEPS * [1, 0, 1], delimiter=",")
    assert command(source, "--rate", 2000, "--pulse-at", 0.05, "--csv", out) == 0
    assert rows_of(out)[1] == {"sweep": "2", "amplitude_uv": "", "latency_ms": ""}
    assert "2 of 3 sweeps have an MEP" in capsys.readouterr().out
    assert command(source, "--rate", 2000, "--pulse-at", 0.05, "--csv", source) == 2
    assert "would overwrite" in capsys.readouterr().err


def test_amplitudes_and_latencies_match_those_of_mepfeatx(test_data):
    amplitudes, latencies = [], []
    for path in sorted((test_data / "mep/mepfeatx").glob("*.mat")):
        window = (0.015, 0.06) if path.stem in ("ID01", "ID10_1") else (0.025, 0.082)
        meps = measure_file(path, SweepOptions(3000, 0.05, window)).meps[""]
        theirs = pd.read_csv(path.with_name(f"{path.stem}_features.csv"))
        for mep, size, onset in zip(meps, theirs.Amplitude, theirs.Latency, strict=True):
            if size > 0:
                amplitudes.append(abs(mep.amplitude_uv / size - 1))
                latencies.append(abs((mep.latency_ms or np.inf) - onset))
    print(
        f"\namplitude: median {np.median(amplitudes):.2%}, worst {max(amplitudes):.2%}; latency: "
        f"median {np.median(latencies):.2f} ms, within 1 ms {np.mean(np.less(latencies, 1)):.0%}, "
        f"none {np.isinf(latencies).sum()}"
    )
    assert len(amplitudes) == 364
    assert max(amplitudes) < 0.02
    assert np.median(latencies) < 1


def test_sweeps_in_rows_with_a_tense_muscle(test_data):
    meps = measure_file(test_data / "mep/dimep/examples.npy", SweepOptions(1000, 1)).meps[""]
    expected = [26.3, 348.0, 730.4, 1031.8, 1204.7]
    assert [mep.amplitude_uv for mep in meps] == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize("mains", [[], ["--mains", 0]])
def test_real_hum_is_no_mep(test_data, tmp_path, mains):
    kit = test_data / "mep/tms_emg_kit/Example Data 1.vhdr"
    assert command(kit, "--event", "S255", "--details", "--csv", tmp_path / "out.csv", *mains) == 0
    table = pd.read_csv(tmp_path / "out.csv")
    hits = (table.hit == "yes").groupby(table.channel).sum()
    assert (hits.LECR, hits.LFDI, hits.RFDI) == (0, 0, 20)
    left = table.amplitude_uv[table.channel.str.startswith("L")]
    print(f"\nleft hand: {left.min():.0f} to {left.max():.0f} uV")
    assert left.min() > 50 if mains else left.max() < 50


@pytest.mark.parametrize("interval", [0.003, 0.01, 0.02])
def test_an_earlier_pulse_ends_the_baseline_and_a_motor_unit_does_not(tmp_path, interval):
    sweeps = SWEEPS.copy()
    sweeps[100:102] += 2000
    sweeps[100 - round(2000 * interval)] += [1500, 0, 150]
    np.save(tmp_path / "pairs.npy", sweeps)
    result = measure_file(tmp_path / "pairs.npy", TIMING)
    assert [mep.background_uv < 2 for mep in result.meps[""][:2]] == [True, True]
    assert result.meps[""][0].latency_ms == pytest.approx(22, abs=0.2)
    assert result.meps[""][2].noise_uv > 100
    assert f"1 sweeps show an earlier pulse, about {1000 * interval:.0f} ms" in result.notes[1]


@pytest.mark.parametrize(
    ("name", "sizes"),
    [("paired_pulse.csv", [1000, 1000, 400, 400]), ("emg_chunk_jitter.xdf", [1000] * 3)],
)
def test_pairs_and_uneven_stamps_need_no_option(test_data, tmp_path, name, sizes):
    assert command(test_data / "awkward" / name, "--details", "--csv", tmp_path / "out.csv") == 0
    table = pd.read_csv(tmp_path / "out.csv")
    assert list(table.amplitude_uv) == pytest.approx(sizes, abs=10) and all(table.hit == "yes")
    assert list(table.latency_ms) == pytest.approx([23] * len(sizes), abs=0.5)  # a sample
