"""Feeds damaged files to the parsers that erdloop has of its own.

Each input must be read, or refused with a UserError, within a time and a memory limit. Inputs that
fail are saved. Run it from the project's folder: python -m scripts.fuzz_readers --seconds 600
"""

import argparse
import json
import random
import re
import tempfile
import time
import warnings
import zipfile
from collections import Counter
from io import BytesIO
from pathlib import Path

import numpy as np
import openpyxl
import psutil
from scipy.io import savemat

from analysis._foreign.coil import match_rows, read_coil_files
from analysis._foreign.importing.bids import with_sidecars
from analysis._foreign.sweeps import SweepOptions, measure_file
from analysis._foreign.sweeps.groups import group_meps
from bcicore.errors import UserError
from bcicore.readers.delimited import read_table
from bcicore.readers.recordings import Recording, is_recording, read_recording
from tests import foreign_files

MOST_SECONDS, MOST_MB, LONGEST_MESSAGE = 2, 1000, 2000  # the seconds are of CPU time
TOKENS = [
    *(bytes([one]) for one in b'\0\t\n\r "#%,-.:;<>{}|\x14\x15\xff'),
    *b"0 -1 nan inf 1e308 1e-320 99999999 99999999999999999999 (null) 1,5 31/02/26 &a;".split(),
]
PULSES = np.array([5, 11.3, 19.9, 26.1])
TIMES_MS = np.arange(-20, 70, 0.8).round(1)
SWEEPS = np.outer(np.exp(-(((TIMES_MS - 28) / 3) ** 2)), [40, 200, 900, 1500, 400])
SWEEPS = (SWEEPS + np.random.default_rng(0).normal(0, 3, SWEEPS.shape)).round(1)


def table(path):
    read_table(path).numbers()


def recording(path):
    is_recording(path)
    found = read_recording(path)
    assert found.data.shape == (len(found.times), len(found.labels))
    assert np.isfinite(found.times).all() and np.isfinite([at for at, _ in found.events]).all()


def coil(path):
    for file in read_coil_files([path]):
        if file.seconds is not None:
            match_rows(file, 739677 * 86400 + 36000 + PULSES)


def sweeps(path):
    assert group_meps(measure_file(path, SweepOptions())).tables


def described_sweeps(path):
    assert group_meps(measure_file(path, SweepOptions(intensity="mso", condition="kind"))).tables


def second_table(path):
    path.with_name("sweeps.csv").write_bytes(sweeps_in_columns())
    options = SweepOptions(intensity="mso", condition="kind", table=path)
    assert group_meps(measure_file(path.with_name("sweeps.csv"), options)).tables


def mat_sweeps(path):
    """The fields are damaged, and not the MAT file's bytes, which SciPy parses."""
    try:
        fields = json.loads(path.read_bytes())
        if not 0 <= np.prod(np.array(fields["values"], float).clip(-1e4, 1e6)) < 1e5:
            raise ValueError("too large")
        fields["values"] = np.resize(SWEEPS, fields["values"])
        for name in fields.keys() & {"chaninfo", "frameinfo"}:
            kinds = [(key, "O") for key in fields[name][0]]
            fields[name] = np.array([tuple(one.values()) for one in fields[name]], kinds)
        savemat(path.with_suffix(".mat"), {"run": fields})
    except Exception as error:
        raise UserError("No MAT file could hold this.") from error
    sweeps(path.with_suffix(".mat"))


def bids_events(path):
    path.with_name("events.tsv").write_bytes(path.read_bytes())
    times = np.arange(100) / 10
    plain = Recording(labels=("C3",), rate=10, data=times[:, None], events=[], times=times)
    found, _ = with_sidecars(path.with_name("sub-1_eeg.edf"), plain)
    assert np.isfinite([at for at, _ in found.events]).all()


def sweep_targets():
    """As `targets`, for the files of `erdloop mep`, and for the events of a BIDS data set."""
    about = ["50,test", "55,test", "60,test", "65,test", "60,pair"]
    rows = csv_bytes("mso,kind," + ",".join(map(str, TIMES_MS)), about, SWEEPS.T)
    listed = "\n".join(["sweep,mso,kind", *(f"{n},{one}" for n, one in enumerate(about, 1))])
    export = {"start": -0.02, "interval": 0.0008, "xunits": "s", "values": [len(SWEEPS), 2, 5]}
    export["chaninfo"] = [{"title": "FDI", "units": "uV"}, {"title": "ADM", "units": "uV"}]
    export["frameinfo"] = [{"state": 1, "label": "TS"}, *[{"state": 2, "label": ""}] * 4]
    mats = [export, {"values": SWEEPS.shape, "fs": 1250, "time": [*TIMES_MS], "unit": "uV"}]
    events = b"onset\tduration\ttrial_type\tvalue\n1.5\t4\tleft\t1\n7.25\tn/a\tright\t2\n"
    return {
        "sweeps": (".csv", sweeps, [sweeps_in_columns(), rows]),
        "described_sweeps": (".csv", described_sweeps, [rows]),
        "second_table": (".csv", second_table, [listed.encode()]),
        "signal": (".json", mat_sweeps, [json.dumps(one).encode() for one in mats]),
        "bids_events": (".tsv", bids_events, [events]),
    }


def sweeps_in_columns():
    return csv_bytes("time (ms),a (uV),b,c,d,e", TIMES_MS, SWEEPS)


def csv_bytes(header, firsts, rows):
    lines = (",".join(map(str, [first, *row])) for first, row in zip(firsts, rows, strict=True))
    return "\n".join([header, *lines]).encode()


def targets():
    """Name -> suffix, the function to call, and sound files."""
    noise = np.random.default_rng(0).integers(-50, 50, 60)
    codes = np.tile([0, 0, 0, 0, 0, 2, 3, 3, 3, 0], 6)
    signals = [("C3", "uV", noise), ("Marker", "", codes)]
    plain = "Title\nblock,trial,size\n" + "".join(f"{n // 5},{n},{n * 1.25}\n" for n in range(12))
    book, workbook = openpyxl.Workbook(), BytesIO()
    for line in plain.splitlines():
        book.active.append([float(one) if one[0].isdigit() else one for one in line.split(",")])
    book.save(workbook)
    pose = "\t".join(["Loc. X\tLoc. Y\tLoc. Z", *(f"m{i}n{j}" for i in range(3) for j in range(3))])
    values = "1.5\t2\t3\t1\t0\t0\t0\t1\t0\t0\t0\t1"
    brainsight = (
        f"# Target Name\t{pose}\nM1\t{values}\n"
        f"# Sample Name\tSession Name\tAssoc. Target\t{pose}\tDate\tTime\n"
    ) + "".join(f"S\tOne\tM1\t{values}\t2026-03-02\t10:00:{at:06.3f}\n" for at in PULSES)
    errors = "time,shift_mm,tilt_deg\n" + "".join(f"{at},1.5,2\n" for at in PULSES)
    matrix = " ".join(f'data{i}{j}="{float(i == j)}"' for i in range(4) for j in range(4))
    localite = "".join(
        f'<TriggerMarker recordingTime="{1000 * at}"><Matrix4D {matrix}/></TriggerMarker>\n'
        for at in PULSES
    )
    german = plain.replace(",", ";").replace(".", ",")
    texts = [
        foreign_files.acqknowledge_text(noise / 1000, 4.9 * (codes > 0)),
        foreign_files.continuous_text(np.arange(60) / 250, noise, codes),
    ]
    edf = foreign_files.edf_bytes(signals, 20, [0, 1, 7], [(7.5, "cue")])
    bci2000 = foreign_files.bci2000_bytes(np.column_stack([noise, noise]), codes, codes)
    return {
        "table": (".csv", table, [plain.encode(), german.encode("utf-16"), german.encode()]),
        "text": (".txt", recording, [text.encode() for text in texts]),
        "brainsight": (".txt", coil, [brainsight.encode(), errors.encode()]),
        "localite": (".xml", coil, [f"<TriggerMarkerList>{localite}</TriggerMarkerList>".encode()]),
        "edf": (".edf", recording, [edf]),
        "bci2000": (".dat", recording, [bci2000]),
        "workbook": (".xlsx", table, [workbook.getvalue()]),
    }


def mutated(content, rng):
    if content.startswith(b"PK"):  # damage a sheet, as a damaged archive never reaches the parser
        packed = BytesIO()
        with zipfile.ZipFile(BytesIO(content)) as old, zipfile.ZipFile(packed, "w") as new:
            for name in old.namelist():
                part = old.read(name)
                new.writestr(name, mutated(part, rng) if "sheet1" in name else part)
        return packed.getvalue()
    data = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 3, 8])):
        start = rng.randrange(len(data) + 1)
        end, token = start + rng.choice([0, 1, 2, 8, 100]), rng.choice(TOKENS)
        way = rng.randrange(7)
        if way < 2 and (numbers := list(re.finditer(rb"[\d.]+", bytes(data[:5000])))):
            start, end = rng.choice(numbers).span()
        if way in (0, 2):  # keep the places of a binary file's fields
            end = start + len(token)
        changes = {4: b"", 5: rng.randbytes(end - start), 6: data[start:end] * rng.choice([2, 500])}
        data[start:end] = changes.get(way, token)
    return bytes(data[: rng.randrange(len(data) + 1)] if rng.random() < 0.05 else data)


def outcome(read, path):
    """Either "read" or "refused", or else what went wrong."""
    started, result = time.process_time(), "read"
    try:
        read(path)
    except UserError as error:
        result = "refused" if len(str(error)) < LONGEST_MESSAGE else "a long message"
    except Exception as error:
        result = re.sub(r"\d+", "N", f"{type(error).__name__}: {error}")[:80]
    if psutil.Process().memory_info().rss > MOST_MB * 10**6:
        return "too much memory"
    return "too slow" if time.process_time() - started > MOST_SECONDS else result


def fuzz(name, suffix, read, seeds, options):
    path, rng = options.out / f"input{suffix}", random.Random(options.seed)
    for seed in seeds:
        path.write_bytes(seed)
        read(path)
    counts, started = Counter(), time.monotonic()
    while time.monotonic() - started < options.seconds:
        path.write_bytes(mutated(rng.choice(seeds), rng))
        counts[result := outcome(read, path)] += 1
        if result not in ("read", "refused") and counts[result] == 1:
            print(" ", path.replace(options.out / f"{name}-{counts.total()}{suffix}"), result)
    print(f"{name}: {counts.total()} inputs in {options.seconds:g} s: {dict(counts)}", flush=True)
    return set(counts) <= {"read", "refused"}


def main():
    known = targets() | sweep_targets()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"Some of: {', '.join(known)}. Default: all.")
    parser.add_argument("--seconds", type=float, default=600, help="For each parser.")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    options.out = Path(tempfile.mkdtemp(prefix="fuzz-"))
    warnings.simplefilter("error", RuntimeWarning)  # NumPy's would reach the user
    passed = [fuzz(name, *known[name], options) for name in options.names or known]
    raise SystemExit(not all(passed))


if __name__ == "__main__":
    main()
