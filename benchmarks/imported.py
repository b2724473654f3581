"""Import and analyse PhysioNet's motor imagery, and compare the group's ERD with plain MNE.

python benchmarks/imported.py FOLDER_OF_EDF_FILES OUT

FOLDER holds S001R04.edf and so on; runs 4, 8 and 12 are used. OUT becomes the study's folder.
"""

import os
import subprocess
import sys
import time
from pathlib import Path

import mne
import numpy as np
import pandas as pd

CONDITIONS = {"T1": "left", "T2": "right"}
RINGS = {
    "C3": ["FC3", "C5", "C1", "CP3"],
    "Cz": ["FCz", "C1", "C2", "CPz"],
    "C4": ["FC4", "C2", "C6", "CP4"],
}


def runs_of(folder: Path, person: str) -> list[Path]:
    return [folder / f"{person}R{run:02d}.edf" for run in (4, 8, 12)]


def plain_mne(runs: list[Path], limit_uv: float = 100) -> pd.Series:
    """One person's 8-13 Hz ERD in %, by condition and site. It uses nothing of erdloop's."""
    each = []
    for path in runs:
        raw = mne.io.read_raw_edf(path, preload=True, verbose="error")
        mne.datasets.eegbci.standardize(raw)
        raw.filter(1, 55, verbose="error")
        laplacians = [
            raw.get_data(site) - raw.get_data(ring).mean(0) for site, ring in RINGS.items()
        ]
        info = mne.create_info(list(RINGS), raw.info["sfreq"], "eeg")
        sites = mne.io.RawArray(np.vstack(laplacians), info, verbose="error")
        events, codes = mne.events_from_annotations(raw, {"T1": 1, "T2": 2}, verbose="error")
        each.append(mne.Epochs(sites, events, codes, -2, 4, None, preload=True, verbose="error"))
    epochs = mne.concatenate_epochs(each, verbose="error")
    epochs = epochs[np.abs(epochs.get_data(units="uV")).max(axis=(1, 2)) <= limit_uv]
    welch = {"fmin": 8, "fmax": 13, "n_fft": 160, "n_overlap": 144, "window": "hann"}
    found = {}
    for label, condition in CONDITIONS.items():
        rest, task = (
            epochs[label]
            .compute_psd("welch", tmin=start, tmax=end, **welch, verbose="error")
            .get_data()
            .mean(axis=(0, 2))
            for start, end in ((-2, 0), (1, 4))
        )
        for site, erd in zip(epochs.ch_names, 100 * (rest - task) / rest, strict=True):
            found[condition, site] = erd
    return pd.Series(found).rename_axis(["condition", "site"])


def reported(study: Path) -> pd.DataFrame:
    """The report's 8-13 Hz ERD: a row for each condition and site, and a column for each person."""
    erd = pd.read_csv(study / "derivatives" / "tables" / "imported_erd.tsv", sep="\t")
    mu = erd[erd["band"] == "mu"]
    return mu.pivot_table("erd_percent", ["condition", "site"], "participant")


def erdloop(*arguments: object) -> None:
    command = [sys.executable, "-m", "paradigms._cli", *map(str, arguments)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def main(folder: Path, study: Path) -> None:
    people = sorted(path.name[:4] for path in folder.glob("S???R04.edf"))
    events = [f"--event={label}={condition}" for label, condition in CONDITIONS.items()]
    began = time.perf_counter()
    for person in people:
        erdloop(
            "import", *runs_of(folder, person), "--participant", person, "--out", study, *events
        )
    erdloop("analyze", study)
    seconds, used = time.perf_counter() - began, os.times()
    cpu = used.children_user + used.children_system  # 0 on Windows
    print(f"{len(people)} people: {seconds:.0f} s by the clock, and {cpu:.0f} s of CPU")
    ours = reported(study)
    theirs = pd.DataFrame({person: plain_mne(runs_of(folder, person)) for person in people})
    table = pd.DataFrame({"erdloop": ours.mean(axis=1), "MNE": theirs.mean(axis=1)})
    table["difference"] = table["erdloop"] - table["MNE"]
    table["largest in one person"] = (ours - theirs).abs().max(axis=1)
    print(table.round(1))
    sys.exit(int(not (table["difference"].abs() <= 3).all()))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
