"""Every row of awkward/expected.csv: small files that each imitate a fault of real ones."""

import csv
import json
import re

import numpy as np
import pytest
import typer.main

from analysis._foreign.coil import match_rows, read_coil_files
from bcicore.errors import UserError
from paradigms._cli import application, main

pytestmark = pytest.mark.slow


@pytest.fixture
def erdloop(capsys):
    """Runs a command. It gives the status, and what was printed as a result or as a refusal."""

    def erdloop(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([*map(str, arguments)])
        printed = capsys.readouterr()
        return stop.value.code, printed.err if stop.value.code else printed.out

    return erdloop


def check_replay(erdloop, command, expected, _):
    erd, margin, trials = map(int, re.match(r"C3 (\d+) \+-(\d+), (\d+) trials", expected).groups())
    status, printed = erdloop(*command, "--json")
    assert status == 0, printed
    erd = {"C3": pytest.approx(erd, abs=margin)}
    assert json.loads(printed) == {"erd_percent": erd, "trials": trials, "rejected": 0}


def check_mep(erdloop, command, expected, table):
    if expected.startswith("asks for the unit"):
        status, printed = erdloop(*command)
        assert status == 2 and "--unit mV" in printed
        command = [*command, "--unit", "mV"]
    status, printed = erdloop(*command, "--details", "--csv", table)
    assert status == 0, printed
    with table.open(encoding="utf-8-sig") as file:
        every = list(csv.DictReader(file))
    rows = [row for row in every if row.get("channel") == every[0].get("channel")]
    if count := re.search(r"(\d) (sweeps|pulses) of", expected):
        assert len(rows) == int(count[1])
    if "1-2 no MEP" in expected:
        assert [row["hit"] for row in rows[:2]] == ["no", "no"]
        rows = rows[2:]
    assert {row["hit"] for row in rows} == {"yes"}
    margin = 0.3 if "+-0.3 ms" in expected else 0.5
    assert [float(row["latency_ms"]) for row in rows] == pytest.approx([23] * len(rows), abs=margin)
    sizes = [float(row["amplitude_uv"]) for row in rows]
    if "1000 +-10 uV" in expected:
        assert sizes == pytest.approx([1000] * len(rows), abs=10)
    if "400, 400 uV" in expected:
        assert sizes == pytest.approx([1000, 1000, 400, 400], abs=10)
    if "ADM 500" in expected and "two_muscles" in str(command):
        others = [float(row["amplitude_uv"]) for row in every if row["channel"] == "ADM"]
        assert others == pytest.approx([500] * 6, abs=10)


def check_coil(path, command, expected):
    pulses, shifts = (np.array(re.findall(r"[\d.]+", text), float) for text in (command, expected))
    (file,) = read_coil_files([path])
    assert match_rows(file, 6.39e10 + pulses).tolist() == [0, 1, 2, 3]
    assert file.values[:, 0] == pytest.approx(shifts)


def test_every_awkward_file_comes_out_right(test_data, erdloop, tmp_path):
    with (test_data / "awkward/expected.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) >= 26
    wrong = {}
    for row in rows:
        path = test_data / "awkward" / row["file"]
        command = [path if word == "FILE" else word for word in row["command"].split()]
        try:
            if command[0] == "coil":
                check_coil(path, row["command"], row["expected"])
            else:
                check = {"replay": check_replay, "mep": check_mep}[command[0]]
                check(erdloop, command, row["expected"], tmp_path / "meps.csv")
        except (AssertionError, UserError, ValueError) as error:
            wrong[row["file"]] = str(error)[:200]
    assert not wrong, json.dumps(wrong, indent=1)


def test_no_message_of_the_reader_names_an_option_that_a_command_lacks(pytestconfig):
    def named_in(*patterns):
        paths = [path for one in patterns for path in pytestconfig.rootpath.glob(one)]
        assert paths
        return {one for p in paths for one in re.findall(r"--[a-z][-a-z]+", p.read_text("utf-8"))}

    shared = named_in("bcicore/readers/recordings/*.py")
    needed = dict.fromkeys(("play", "mep", "import"), shared - {"--upgrade"})  # that one is pip's
    needed["replay"] = needed["play"] | named_in("analysis/_foreign/replay.py")
    for name, command in typer.main.get_command(application()).commands.items():
        assert needed.get(name, set()) <= {one for p in command.params for one in p.opts}, name
