"""On Windows: a simulated session in real time, killed while armed, resumed and analysed.

    python scripts/windows_session.py FOLDER

It is started as Runner starts it, with pythonw, and through a venv's launcher, which ends the
processes that it knows of when it is killed. on_windows.py runs this under Wine.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
from pylsl import local_clock

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from bcicore.engine import messages as m  # noqa: E402
from bcicore.store.session import find_sessions  # noqa: E402
from tests import support  # noqa: E402

TRIALS = 4


def launcher(venv: Path) -> Path:
    make = [sys.executable, "-m", "venv", "--without-pip", venv]
    subprocess.run(make, check=True, stdin=subprocess.DEVNULL)
    libraries = Path(psutil.__file__).parents[1]
    link = f"import site; site.addsitedir({str(libraries)!a})\n{ROOT}\n"
    (venv / "Lib" / "site-packages" / "outer.pth").write_text(link, encoding="locale")
    return venv / "Scripts" / "pythonw.exe"


def kill_while_armed(stage: subprocess.Popen, study: Path) -> Path:
    def second_trial() -> list[Path]:
        assert stage.poll() is None, f"the session stopped with status {stage.returncode}"
        time.sleep(0.5)
        return [s for s in find_sessions(study) if len(support.records(s, m.TrialStart)) >= 2]

    (session,) = support.wait_for(second_trial, 300)
    family = psutil.Process(stage.pid).children(recursive=True)
    killed = local_clock()
    stage.kill()
    assert not psutil.wait_procs(family, 15)[1], "a process is left"
    for unit in ("test", "conditioning"):
        last = [line for line in support.emulator_log(session, "disarm") if line["unit"] == unit][
            -1
        ]
        print(f"{unit}: disarmed {last['time'] - killed:.2f} s after the kill, by {last['cause']}")
        assert 0 < last["time"] - killed < 1
    assert support.records(session, m.Ended), "the loop died with the stage"
    return session


def main() -> None:
    if len(sys.argv) != 2 or sys.platform != "win32":
        sys.exit(__doc__)
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(dir=sys.argv[1]))
    study = folder / "données 実験"
    rig = support.lean_rig(study, console={"enabled": True})
    script = ROOT / "paradigms" / "bivariate_ihi.py"
    command = [launcher(folder / "venv"), "-u", script, "--participant", "P01", "--out", study]
    plan = ["--rig", rig, *support.sets(trials=TRIALS, blocks=["HIGH"], **support.BRIEF)]
    streams = {"stdin": subprocess.DEVNULL, "stdout": sys.stdout, "stderr": sys.stderr}

    stage = subprocess.Popen([*command, "--auto", *plan], **streams)
    try:
        session = kill_while_armed(stage, study)
    finally:
        stage.kill()
    subprocess.run([*command, "--auto", "--resume"], check=True, timeout=300, **streams)
    trials = [row["status"] for row in support.table(session, "trials")]
    assert trials == ["done", "interrupted", "done", "done"], trials
    pulses = [(row["part"], row["outcome"]) for row in support.table(session, "pulses")]
    print("Pulses by part:", pulses, flush=True)
    assert {("1", "fired"), ("2", "fired")} <= set(pulses)
    for step in ("verify", "analyze"):
        subprocess.run([*support.ERDLOOP, step, session], check=True, **streams)
    assert list(study.rglob("report.html"))
    print("Passed.")


if __name__ == "__main__":
    main()
