import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest
import typer

from bcicore.engine import messages as m
from bcicore.store.session import read_description
from paradigms._cli import application, main
from paradigms._launch.loader import own_scripts
from tests.support import BRIEF, erdloop, lean_rig, records, sets

REAL = {
    "stimulators": {"test": {"port": "COM3"}},
    "triggers": {"test": {"kind": "command", "fires": {"test": 0}}},
}


@pytest.mark.slow
def test_a_script_runs_by_itself_in_any_language_and_prints_its_folder_last(tmp_path):
    settings = tmp_path / "settings.toml"
    text = (
        'Trials = 3\r\n[texts]\r\nInstructions = "{side}の人差し指 <b>{x}</b>"\r\nright = "右"\r\n'
    )
    settings.write_bytes(text.encode("utf-8-sig"))
    options = ["--participant", "007", "--out", "here", "--fast", "--settings", settings]
    command = [sys.executable, own_scripts()["calibration"], *options, *sets(trials=2, **BRIEF)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    folder = Path(done.stdout.splitlines()[-1])
    assert folder.parent == tmp_path.resolve() / "here" / "sub-007"
    trials = read_description(folder).settings["trials"]
    assert (trials.value, trials.default, trials.description) == (2, 20, "Number of trials")
    assert records(folder, m.Prompt)[0].text == "右の人差し指 <b>{x}</b>"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("nothing", "There is no paradigm nothing"),
        ("calibration --set trails=3", "Did you mean trials?"),
        ("calibration --set trials=0", "greater than 0"),
        ("calibration --set rest=2,5", "decimals with a point"),
        ("calibration --set trials", "key=value"),
        ("calibration --set texts.hello=x", "there is no text hello"),
        ("calibration --rig missing.toml", "Cannot read missing.toml"),
        ("calibration --resume", "no unfinished session"),
        ("calibration --set neighbours.C3=[F3,F7]", "do not surround it"),
        ("bivariate_ihi --set blocks=[HIGH,TOP]", "'TOP'"),
        ("bivariate_ihi --set boxes.LOW=[25,5]", "[lower, higher]"),
        ("bivariate_ihi --set test_intensity=101", "less than or equal to 100"),
    ],
)
def test_a_mistake_gets_one_message_and_leaves_no_session(arguments, words, tmp_path, capsys):
    with pytest.raises(SystemExit) as stopped:
        main(["run", *arguments.split(), "--participant", "P1", "--out", str(tmp_path), "--fast"])
    assert stopped.value.code == 2 and words in capsys.readouterr().err
    assert not list(tmp_path.glob("sub-*/*"))


@pytest.mark.parametrize("flag", ["--fast", "--auto"])
def test_nothing_automatic_may_drive_a_real_unit(flag, tmp_path, capsys):
    rig = lean_rig(tmp_path, **REAL)
    rig.write_text(rig.read_text().replace("[simulator]\neeg_rate = 160\nemg_rate = 2000\n", ""))
    with pytest.raises(SystemExit):
        main(
            [
                "run",
                "calibration",
                "--participant",
                "P1",
                "--rig",
                str(rig),
                "--out",
                str(tmp_path),
                flag,
            ]
        )
    assert f"{flag} may only drive emulated stimulators" in capsys.readouterr().err


def test_list_leads_to_every_script_and_its_settings(capsys):
    for arguments in (["list"], ["list", "bivariate_ihi"]):
        with pytest.raises(SystemExit) as stopped:
            main(arguments)
        assert not stopped.value.code
    printed = capsys.readouterr().out
    assert all(str(path) in printed for path in own_scripts().values())
    assert "trials = 40\n    Trials in each block" in printed and 'texts.rest = "Rest"' in printed


def test_every_help_has_an_example_and_no_bool(capsys):
    for name in ["", *typer.main.get_command(application()).commands]:
        with pytest.raises(SystemExit, match="0"):
            main([*name.split(), "--help"])
        printed = capsys.readouterr().out
        assert "<bool>" not in printed and f"erdloop {name}" in printed.partition("Example")[2], (
            name
        )


def test_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"erdloop {version('erdloop')}\n"


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "paradigms._cli", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported and not imported & {"psychopy", "mne", "scipy", "pandas", "pylsl"}


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can be without a display")
def test_with_no_display_the_demo_says_so_and_still_ends_with_its_report(tmp_path, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    done = erdloop("demo", "--out", tmp_path, "--seed", 1)
    assert done.returncode == 0 and "no display" in done.stdout, done.stderr
    [report] = tmp_path.rglob("report.html")
    page = report.read_text("utf-8")
    assert str(report) in done.stdout and "The effect is planted" in done.stdout
    assert "Inhibition was stronger in HIGH than in LOW" in page and "is planted" in page
