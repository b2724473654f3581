"""Offline speed: python benchmarks/offline.py [--trials 40 400] [--folder DIR]

The measures run beside MNE and MNE-connectivity on the same arrays, on one thread, and must give
equal results. Then whole IHI sessions of 129 channels at 1 kHz, with 10 kHz EMG, are simulated and
analysed in a process of their own. 40 trials a block make 50 minutes, and take 2 GB of disk.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import tomli_w
from mne.time_frequency import psd_array_welch
from mne_connectivity import spectral_connectivity_epochs
from threadpoolctl import threadpool_limits

from analysis import measures
from bcicore.readers.toml import read_toml
from hardware.rig.file import EXAMPLES

ERDLOOP = [sys.executable, "-m", "paradigms._cli"]
RATE = 1000


def race(name: str, ours: Callable, theirs: Callable, target: float, repeats: int) -> None:
    """In turn, so that a busy moment slows both. The best time of each counts."""
    best, found = [np.inf, np.inf], [None, None]
    for _ in range(repeats):
        for at, run in enumerate((ours, theirs)):
            start = time.perf_counter()
            found[at] = run()
            best[at] = min(best[at], time.perf_counter() - start)
    np.testing.assert_allclose(found[0], found[1], rtol=0, atol=1e-7)
    print(
        f"{name}: {best[0]:.3f} s against {best[1]:.3f} s, {best[1] / best[0]:.1f} times as fast "
        f"(target {target:g}), with equal results"
    )


def connectivity(repeats: int) -> None:
    """Twenty baselines of 6 s, cut into the 220 segments that MNE-connectivity takes as epochs."""
    data = np.random.default_rng(0).standard_normal((220, 128, RATE))
    pairs = np.tril_indices(128, -1)
    for band in ((8, 13), (4, 50)):

        def ours(band: tuple[int, int] = band) -> np.ndarray:
            return measures.cicoh(data, RATE, band=band, taper=np.hanning(RATE)).values[pairs]

        def theirs(band: tuple[int, int] = band) -> np.ndarray:
            options = {"sfreq": RATE, "fmin": band[0], "fmax": band[1], "verbose": "error"}
            found = spectral_connectivity_epochs(data, method="cohy", mode="fourier", **options)
            coherency = found.get_data("dense")[pairs]
            return coherency.imag / np.sqrt(1 - coherency.real**2)

        race(f"ciCOH, 128 channels, {band[0]}-{band[1]} Hz", ours, theirs, 5, repeats)


def maps(repeats: int) -> None:
    data = np.random.default_rng(0).standard_normal((10, 129, 12 * RATE))

    def ours() -> np.ndarray:
        return measures.erd_map(data, RATE, rest=(1, 5), band=(4, 40)).percent

    def theirs() -> np.ndarray:
        options = {"n_overlap": 900, "window": "hann", "average": None, "verbose": "error"}
        power = psd_array_welch(data, RATE, 4, 40, RATE, **options)[0].mean(axis=0)
        return measures.erd_percent(power[..., 10:41].mean(axis=-1, keepdims=True), power)

    race("Sliding ERD maps, 129 channels, 4-40 Hz", ours, theirs, 2, repeats)


def simulate(folder: Path, trials: int) -> Path:
    """The session, made if `folder` does not have it yet."""
    participant = f"trials{trials}"
    if earlier := sorted(folder.glob(f"sub-{participant}/*_bivariate_ihi")):
        return earlier[-1]
    rig = read_toml(EXAMPLES / "sim.toml")
    rig["muscles"] = {name: name for name in rig["muscles"] if name.endswith(("FDI", "ADM"))}
    rig["simulator"] = {"cap": "GSN-HydroCel-129", "eeg_rate": RATE, "emg_rate": 10_000}
    (folder / "rig.toml").write_text(tomli_w.dumps(rig), encoding="utf-8")
    options = ["--participant", participant, "--out", str(folder), "--seed", "1", "--fast"]
    options += ["--rig", str(folder / "rig.toml")]
    for paradigm in (["calibration"], ["bivariate_ihi", "--set", f"trials={trials}"]):
        printed = subprocess.check_output([*ERDLOOP, "run", *paradigm, *options], text=True)
    return Path(printed.splitlines()[-1])


def analyse(session: Path, trials: int) -> None:
    """The whole command: start-up, checksums, measures, figures and report."""
    start, peak, cpu = time.perf_counter(), 0, 0.0
    quiet = subprocess.DEVNULL
    process = psutil.Popen([*ERDLOOP, "analyze", str(session)], stdout=quiet, stderr=quiet)
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(one.memory_info().rss for one in family))
            cpu = sum(sum(one.cpu_times()[:2]) for one in family)
        time.sleep(0.02)
    if process.returncode:
        sys.exit(f"erdloop analyze {session} failed")
    print(
        f"IHI session of {trials * 5 * 15 / 60:g} min: {time.perf_counter() - start:.1f} s "
        f"({cpu:.1f} s of CPU) and {peak / 1e6:.0f} MB (target at 50 min: 60 s and 1000 MB)"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, nargs="*", default=[40], help="a block, by session")
    parser.add_argument("--repeats", type=int, default=5, help="0 skips the measures")
    parser.add_argument("--folder", type=Path, help="keep the sessions here, to use them again")
    options = parser.parse_args()
    if options.repeats:
        with threadpool_limits(1):
            connectivity(options.repeats)
            maps(options.repeats)
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.folder or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for trials in options.trials:
            analyse(simulate(folder, trials), trials)


if __name__ == "__main__":
    main()
