"""What labs wrote against release 9fdf863 still runs.

fixtures/released-scripts holds its nine scripts and its manual's Python examples, byte for byte,
and names.json: the names, arguments, settings and flags that its manual and scripts use. Never
edit these to make a test pass.
"""

import inspect
import json
import runpy
import shutil
import subprocess
import sys
from importlib import import_module

import pytest
import typer

from analysis import analyze, load_session
from analysis.studies import Study
from paradigms import runtime
from paradigms._cli import application, main
from paradigms.displays import Beep, Blank, Cross, Live, WithSound
from tests.released import FIXTURES
from tests.support import BRIEF, lean_rig, run_fast, run_live, sets, table

FROZEN = FIXTURES / "released-scripts"
MUSCLES = ("left_FDI", "right_FDI", "right_FDS", "right_TA")
# In the order in which they run: the later ones load what the first two save.
SHORT = {
    "calibration": {"trials": 4, **BRIEF},
    "tms_setup": {"method": "adaptive", "pulses": 8, "trials": 1, "ihi_levels": [120]}
    | {"contraction": 1, "recovery": 1},
    "bivariate_ihi": {"trials": 2, "blocks": ["HIGH"], **BRIEF},
    "bivariate_lateralisation": {"trials": 2, "training_blocks": 1, "practice": False}
    | {"rest": 3.5, "imagery": 2, "pause": 1, "between_blocks": 0},
    "coherence": {"trials": 1, "lead_in": 0.2, "task": 1, "pause": 0.2, "mvc": 1, "mvc_rest": 1},
    "erd_tms": {"runs": 1, "trials": 3, "calibration_trials": 1, "cue": 2.5, "test_intensity": 50},
    "lower_limb": {"trials": 1, "imagery_runs": 1, "conditions": ["FS"], "end": [3, 4], "pause": 1},
    "shoulder_finger": {"trials": 2, "blocks": ["finger"], "go": 2, "pulse": [1, 2]},
    "shoulder_finger_execution": {"trials": 2, "practice": 1, "rest": 1, "movement": 1},
}


def run_as_main(script, *arguments):
    """As `python SCRIPT ARGUMENTS` does, but in this process, which has imported the libraries."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "argv", [str(script), *map(str, arguments)])
        try:
            runpy.run_path(str(script), run_name="__main__")
        except SystemExit as stop:
            assert not stop.code


def example(name):
    return (FROZEN / "manual" / f"{name}.py").read_text("utf-8")


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """A folder outside the package, with the scripts, and a study with one session of each."""
    folder = shutil.copytree(FROZEN, tmp_path_factory.mktemp("released") / "lab")
    rig = lean_rig(folder, MUSCLES, {"cap": "10-10"})
    for name, settings in SHORT.items():
        where = ["--participant", "P01", "--out", folder / "study", "--rig", rig, "--seed", 1]
        run_as_main(folder / f"{name}.py", *where, "--fast", *sets(**settings))
    return folder


def session_of(lab, name):
    [folder] = (lab / "study" / "sub-P01").glob(f"*[0-9]_{name}")
    return folder


@pytest.mark.parametrize("name", SHORT)
def test_a_released_script_runs_and_its_session_verifies(lab, name):
    folder = session_of(lab, name)
    assert {row["status"] for row in table(folder, "trials")} == {"done"}
    if name in ("tms_setup", "bivariate_ihi", "erd_tms", "shoulder_finger"):
        assert "fired" in {row["outcome"] for row in table(folder, "pulses")}
    with pytest.raises(SystemExit) as stopped:
        main(["verify", str(folder)])
    assert not stopped.value.code


def test_the_manuals_own_paradigm_runs(lab, tmp_path):
    options = ["--participant", "P01", "--out", tmp_path, "--rig", lean_rig(tmp_path), "--seed", 1]
    command = [sys.executable, "levels.py", *options, "--fast", *sets(trials=2, test_intensity=50)]
    done = subprocess.run(list(map(str, command)), cwd=lab / "manual", capture_output=True)
    assert done.returncode == 0, done.stderr
    [folder] = tmp_path.glob("sub-P01/*_levels")
    assert sorted(row["level"] for row in table(folder, "trials")) == ["20", "20", "40", "40"]
    assert "fired" in {row["outcome"] for row in table(folder, "pulses")}


@pytest.fixture
def with_disc(tmp_path):
    """The manual's paradigm, with the manual's display in place of the bar."""
    script = example("levels").replace("Bar(Axis", "Disc(Axis")
    script = script.replace("class Settings", example("disc") + "\nclass Settings")
    (tmp_path / "disc.py").write_text(script, encoding="utf-8")
    return tmp_path / "disc.py"


def test_the_manuals_own_display_runs_in_virtual_time(with_disc, tmp_path):
    folder = run_fast(with_disc, tmp_path, trials=1, levels=[0], stimulation=False)
    assert [row["status"] for row in table(folder, "trials")] == ["done"]


@pytest.mark.realtime
@pytest.mark.window
def test_the_manuals_own_display_draws_in_a_real_window(with_disc, tmp_path):
    folder = run_live(with_disc, tmp_path, trials=1, levels=[0], stimulation=False)
    assert [row["status"] for row in table(folder, "trials")] == ["done"]


def test_the_manuals_beep_runs(tmp_path):
    def run(session, settings):
        for trial in session.block("beeps", 1):
            names = {"trial": trial, "WithSound": WithSound, "Cross": Cross, "Beep": Beep}
            exec(example("beep"), names)

    folder = run_fast((run, runtime.ParadigmSettings), tmp_path)
    assert [row["status"] for row in table(folder, "trials")] == ["done"]


@pytest.fixture
def ihi_study(lab, tmp_path, monkeypatch):
    """In the working folder, a study whose one session has the name that the manual gives it."""
    named = tmp_path / "study" / "sub-P01" / "20260302-141500_bivariate_ihi"
    shutil.copytree(session_of(lab, "bivariate_ihi"), named)
    monkeypatch.chdir(tmp_path)


def test_the_manuals_analysis_of_one_session_runs(lab, ihi_study):
    found = runpy.run_path(str(lab / "manual" / "load.py"))
    assert len(found["epochs"]) == len(found["sweeps"]) == 2
    assert found["power"].size and (found["power"] > 0).all()


def test_the_manuals_reading_of_bids_runs(lab, ihi_study):
    pytest.importorskip("mne_bids", reason="the BIDS export needs Python 3.11")
    with pytest.raises(SystemExit) as stopped:
        main(["export-bids", "study", "bids"])
    assert not stopped.value.code
    with pytest.warns(RuntimeWarning, match="Unable to map"):  # MNE has no place for `simulated`
        assert runpy.run_path(str(lab / "manual" / "read_bids.py"))["raw"].n_times


def test_the_manuals_own_study_writes_its_report(lab, tmp_path):
    class Training(runtime.EegSettings):
        study = "training"

    def run(session, settings):
        session.track(runtime.motor_sites())
        for name in ("pre", "post"):
            for trial in session.block(name, 2):
                trial.phase("rest", 2.5, Blank(), baseline=(1, 2.5))
                trial.phase("imagery", 2, Blank())

    for number in (1, 2, 3):
        run_fast((run, Training), tmp_path / "study", f"P0{number}", seed=number)
    run_as_main(lab / "manual" / "training_study.py", tmp_path / "study", "--out", tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "Training and ERD: " in page and "t(2) = " in page
    assert (tmp_path / "out" / "figures" / "training_erd.png").exists()


@pytest.fixture(scope="module")
def names():
    return json.loads((FROZEN / "names.json").read_text("utf-8"))


def handed_objects(folder):
    """One of each kind of object that erdloop hands to a lab's code."""
    found = {"live": Live()}

    def run(session, settings):
        session.track(runtime.motor_sites())
        block = session.block("one", 2)
        for trial in block:
            trial.phase("rest", 2.5, Blank(), baseline=(1, 2.5))
            trial.phase("imagery", 2, Blank())
        found.update(session=session, settings=settings, block=block, trial=trial)
        found.update(record=block.records[0], calibration=runtime.calibrate(block.records, "right"))
        with session.procedure("two", [runtime.Stimulus(runtime.Pulse("test", 40))], 1) as opened:
            found["procedure"] = opened

    stored = load_session(run_fast((run, runtime.TmsSettings), folder))
    trial = next(iter(stored.kept()))
    found |= {"stored session": stored, "stored trial": trial}
    found["eeg"] = stored.eeg(trial, "imagery", -1, 1)
    found["study"] = Study(
        name="any",
        title="Any",
        source="",
        paradigms=("own",),
        measure=lambda session: {"trials": session.trials},
        report=lambda report, tables: found.update(report=report),
    )
    analyze(folder, studies=[found["study"]])
    return found


def arguments_of(function):
    """As in a signature, with `=` after each that has a default: ["a", "b=", "*", "c="]."""
    words = []
    for each in inspect.signature(function).parameters.values():
        if each.kind == each.KEYWORD_ONLY and not any(word[0] == "*" for word in words):
            words.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind)
        words.append(
            f"{stars}rest" if stars else each.name + "=" * (each.default is not each.empty)
        )
    return words


def takes_the_old_calls(function, old):
    """Whether it takes the old arguments by position, by name, and without the optional ones."""
    stars = next((at for at, word in enumerate(old) if word[0] == "*"), len(old))
    in_order = [word.rstrip("=") for word in old[:stars]]
    named = {word.rstrip("="): 0 for word in old if word[0] != "*"}
    needed = {word: 0 for word in old if word[0] != "*" and word[-1] != "="}
    signature, new = inspect.signature(function), arguments_of(function)
    try:
        signature.bind(**named)
        signature.bind(**needed)
    except TypeError:
        return False
    same_order = [word.rstrip("=") for word in new[:stars]] == in_order
    return same_order and {"*rest", "**rest"} & set(old) <= set(new)


def test_every_name_is_still_there_and_takes_its_arguments(names, tmp_path):
    objects, broken = handed_objects(tmp_path), []
    for owner, members in names["python"].items():
        holder = objects[owner] if owner in objects else import_module(owner)
        for name, old in members.items():
            if not hasattr(holder, name):
                broken.append(f"{owner} has lost {name}")
            elif old is not None and not takes_the_old_calls(getattr(holder, name), old.split()):
                broken.append(f"{owner}: {name} no longer takes ({old})")
    assert not broken


def flags_of(command):
    return [flag for each in command.params for flag in (*each.opts, *each.secondary_opts)]


def test_every_command_still_has_its_flags(names):
    commands = typer.main.get_command(application()).commands
    for name, flags in names["commands"].items():
        assert set(flags.split()) <= set(flags_of(commands[name])), name


@pytest.mark.parametrize("name", SHORT)
def test_a_paradigm_still_has_its_settings_and_texts(names, name):
    settings = import_module(f"paradigms.{name}").Settings()
    now, old = settings.model_dump(mode="json"), dict(names["settings"][name])
    assert set(old.pop("texts").split()) <= set(now["texts"])
    assert {setting: now.get(setting, "lost") for setting in old} == old


@pytest.mark.parametrize(
    "changed",
    [lambda b, a, c=0: 0, lambda a, x, c=0: 0, lambda a, b, c: 0, lambda a, b, c=0, *, d: 0],
    ids=["reordered", "renamed", "default removed", "new and required"],
)
def test_the_check_of_arguments_notices_a_break(changed):
    assert takes_the_old_calls(lambda a, b, c=0, d=0: 0, ["a", "b", "c="])
    assert not takes_the_old_calls(changed, ["a", "b", "c="])
