"""Work the real PsychoPy Runner with the mouse and the keyboard, as an experimenter does.

    .venv/bin/python scripts/in_runner.py FOLDER

It installs this checkout and Runner into FOLDER, and leaves screenshots and sessions there. Runner
looks for news and updates, so it is given no network but loopback. On Debian it needs root and:
python3-wxgtk4.0 python3-wxgtk-webview4.0 python3-wxgtk-media4.0 openbox iproute2 xvfb xdotool
"""

import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import psutil
import tomli_w
from PIL import ImageGrab

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from bcicore.engine import messages as m  # noqa: E402
from bcicore.store.session import find_sessions, read_description  # noqa: E402
from tests.support import BRIEF, emulator_log, lean_rig, records, table, wait_for  # noqa: E402

# Those of psychopy-app, but for wxPython, which has no wheel for Linux.
APP_NEEDS = """websockets markdown-it-py requests future setuptools python-gitlab gitpython
astunparse esprima jedi beautifulsoup4 pytz"""
# Pixels from the corner of Runner's window, in psychopy-app 2026.2.1.
BUTTONS = {"add": (22, 46), "mode": (249, 46), "run": (356, 46), "stop": (396, 46)}
TRIALS = 3


def build(venv: Path) -> Path:
    if not venv.exists():
        make = "/usr/bin/python3 -m venv --without-pip --system-site-packages"
        subprocess.run([*make.split(), venv], check=True)
    install = [sys.executable, "-m", "uv", "pip", "install", "--quiet", "--python", venv]
    subprocess.run([*install, "--reinstall-package=erdloop", ROOT, *APP_NEEDS.split()], check=True)
    subprocess.run([*install, "--no-deps", "psychopy-app==2026.2.1"], check=True)
    return venv / "bin" / "python"


def xdotool(*arguments: object) -> str:
    done = subprocess.run(["xdotool", *map(str, arguments)], capture_output=True, text=True)
    return done.stdout.strip()


def focus(title: str) -> str:
    window = wait_for(lambda: xdotool("search", "--onlyvisible", "--name", title)).split()[-1]
    xdotool("windowactivate", "--sync", window)
    time.sleep(0.5)
    return window


def click(button: str) -> None:
    """Unhurried, as Runner loses a click that comes while it is laying itself out."""
    window = focus("PsychoPy Runner")
    xdotool("sleep", 2, "mousemove", "--window", window, *BUTTONS[button], "sleep", 0.5)
    xdotool("click", 1)


class Desk:
    """Runner on a screen of its own, and the study's files."""

    def __init__(self, folder: Path, python: Path, stack: ExitStack) -> None:
        self.folder, self.study, self._stack = folder, folder / "my study", stack
        self.rig = lean_rig(folder, console={"enabled": True})
        self.settings = folder / "short.toml"
        short = {"trials": TRIALS, "blocks": ["HIGH"]}
        self.settings.write_text(tomli_w.dumps(BRIEF | short), encoding="utf-8")
        preferences = folder / "home" / ".psychopy3"
        preferences.mkdir(parents=True)
        (preferences / "appData.cfg").write_text("lastVersion = 2026.2.5\n", encoding="utf-8")
        quiet = "[app]\nshowStartupTips = False\n[connections]\nallowUsageStats = False\n"
        (preferences / "userPrefs.cfg").write_text(quiet, encoding="utf-8")

        screen = "Xvfb -displayfd 1 -screen 0 1920x1080x24 -nolisten tcp -noreset"
        number = self._start(screen.split(), stdout=subprocess.PIPE).stdout.readline()
        os.environ.update(DISPLAY=f":{int(number)}", HOME=str(folder / "home"), LC_ALL="C.UTF-8")
        os.environ.pop("XDG_CONFIG_HOME", None)
        log = stack.enter_context((folder / "runner.log").open("wb"))
        self._start(["openbox"], stderr=log)
        offline = ["unshare", "-n", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
        command = [*offline, python, "-m", "psychopy_app", "--runner", "--no-splash"]
        self.runner = psutil.Process(self._start(command, stdout=log, stderr=log, cwd=folder).pid)
        stack.callback(lambda: [child.kill() for child in self.runner.children()])
        stack.callback(self.photograph, "last")

    def _start(self, command: list, **options: object) -> subprocess.Popen:
        process = self._stack.enter_context(subprocess.Popen(command, **options))
        self._stack.callback(process.terminate)
        return process

    def photograph(self, name: str) -> None:
        ImageGrab.grab(xdisplay=os.environ["DISPLAY"]).save(self.folder / f"{name}.png")

    def add(self, script: Path) -> None:
        click("add")
        focus("Open task")
        xdotool("type", script)
        xdotool("sleep", 1, "key", "Return", "sleep", 3)

    def start(self, name: str, **fields: object) -> None:
        """Press Run and fill in the dialog. A field is named by its Alt key."""
        click("run")
        focus("^erdloop: ")
        for key, text in fields.items():
            xdotool("key", f"alt+{key}", "ctrl+a")
            xdotool("type", "--delay", 30, text)
        xdotool("key", "Tab", "sleep", 0.5)
        self.photograph(f"{name}-dialog")
        xdotool("key", "alt+s")

    def session(self, participant: str) -> Path:
        return wait_for(lambda: find_sessions(self.study / f"sub-{participant}"))[-1]

    def attend(self, session: Path, until) -> None:
        """Answer each prompt in the participant's window, until something holds."""
        answered = 0

        def step() -> object:
            nonlocal answered
            prompts = records(session, m.Prompt)  # one that has been answered is cleared
            if len(prompts) > answered and {"arm", "start"} & prompts[-1].keys.keys():
                answered = len(prompts)
                focus("^erdloop$")
                xdotool("key", "a" if "arm" in prompts[-1].keys else "space")
            time.sleep(0.2)
            return until()

        wait_for(step, 180)

    def scripts(self) -> list[psutil.Process]:
        """What Runner has started, and their children."""
        return [each for each in self.runner.children(recursive=True) if alive(each)]

    def finish(self, session: Path, done: int = TRIALS) -> None:
        self.attend(session, lambda: not self.scripts())
        assert records(session, m.Ended)[-1].status == "finished", records(session, m.Ended)
        assert sum(row["status"] == "done" for row in table(session, "trials")) == done
        assert emulator_log(session, "discharge"), "no pulse was given"


def alive(process: psutil.Process) -> bool:
    try:
        return process.status() != psutil.STATUS_ZOMBIE and "python" in process.name()
    except psutil.NoSuchProcess:
        return False


def run_a_block(desk: Desk) -> None:
    desk.start("run", p="P01", r=desk.rig, o=desk.study, f=desk.settings)
    session = desk.session("P01")
    desk.attend(session, lambda: len(records(session, m.TrialStart)) == 2)
    time.sleep(BRIEF["rest"] + 1)
    desk.photograph("run-trial")
    desk.finish(session)
    desk.photograph("run-end")
    assert not read_description(session).pilot


def pilot(desk: Desk) -> None:
    click("mode")
    desk.start("pilot", p="P02", f=desk.settings)
    desk.finish(session := desk.session("P02"))
    described = read_description(session)
    assert (described.pilot, described.simulated, described.rig_file) == (True, True, "sim")
    click("mode")


def stop_and_resume(desk: Desk) -> None:
    desk.start("stop", p="P03", f=desk.settings)
    session = desk.session("P03")
    assert read_description(session).rig_file == str(desk.rig), "the dialog forgot the rig"
    desk.attend(session, lambda: len(records(session, m.TrialStart)) == 2)
    processes = desk.scripts()
    click("stop")
    stopped = time.monotonic()  # on Linux, the clock of LSL and so of the log
    wait_for(lambda: not any(map(alive, processes)), 15)
    desk.photograph("stop-end")
    for unit in ("test", "conditioning"):
        log = [line for line in emulator_log(session) if line.get("unit") == unit]
        armed, disarmed = [line for line in log if line["event"] in ("arm", "disarm")][-2:]
        assert (armed["event"], disarmed["event"]) == ("arm", "disarm")
        print(f"  {unit}: disarmed {disarmed['time'] - stopped:.2f} s after the click")
        assert -0.3 < disarmed["time"] - stopped < 1

    desk.start("resume", p="P03")
    focus("^erdloop$")
    desk.photograph("resume-question")
    xdotool("key", "alt+r")
    wait_for(lambda: len(records(session, m.Part)) == 2)
    desk.finish(session, TRIALS - 1)  # the interrupted trial is never run again


def main() -> None:
    if len(sys.argv) != 2 or sys.argv[1].startswith("-"):
        sys.exit(__doc__)
    folder = Path(sys.argv[1]).resolve()
    python = build(folder / "venv")
    shutil.rmtree(folder / "run", ignore_errors=True)
    command = python.with_name("erdloop")
    listed = subprocess.check_output([command, "list", "bivariate_ihi"], text=True)
    script = Path(listed.splitlines()[0])

    def installed() -> set[Path]:
        ours = [script.parents[1] / name for name in ("analysis", "bcicore", "hardware")]
        files = [path for package in (*ours, script.parent) for path in package.rglob("*")]
        return {path for path in files if "__pycache__" not in path.parts}

    before = installed()
    with ExitStack() as stack:
        desk = Desk(folder / "run", python, stack)
        focus("PsychoPy Runner")
        time.sleep(5)  # it shows itself before it is ready
        desk.add(script)
        for check in (run_a_block, pilot, stop_and_resume):
            print(check.__name__, flush=True)
            check(desk)
    assert installed() == before, installed() - before
    for session in find_sessions(desk.study):
        subprocess.run([command, "verify", session], check=True)
    print(f"Passed. The screenshots are in {desk.folder}")


if __name__ == "__main__":
    main()
