"""One run from start to end: check, connect, record, and leave everything disarmed and saved."""

import platform
import secrets
import shutil
import zlib
from contextlib import closing, nullcontext, suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from importlib import metadata
from pathlib import Path

from pydantic_core import to_jsonable_python

from bcicore.engine import messages as m
from bcicore.errors import UserError
from bcicore.store import session as store
from bcicore.store.ledger import Ledger, read_ledger
from bcicore.store.writer import clear_false_start
from hardware.checks import disk_check
from hardware.rig.file import Rig, load_rig
from paradigms._launch.loader import Paradigm
from paradigms._launch.options import Options
from paradigms._launch.unfinished import session_to_resume, sole_resume, unfinished_sessions
from paradigms._loop.core import lock_session, refuse_real_units
from paradigms._loop.link import LiveLink, LoopLink
from paradigms._loop.virtual import VirtualLink
from paradigms.displays import Message
from paradigms.runtime._carry_on import agree_on_rig, script_crc
from paradigms.runtime._run import Run
from paradigms.runtime._session import Session
from paradigms.runtime._settings import ParadigmSettings
from paradigms.runtime._stage.prompts import Operator, Prompts
from paradigms.runtime._stage.stage import Aborted, Stage
from paradigms.runtime._stage.window import ParticipantWindow, has_display
from paradigms.runtime._tms.doses import Restart
from paradigms.runtime._tms.gate import Gate
from paradigms.runtime._yoke import Yoke

_PACKAGES = ("erdloop", "psychopy", "pylsl", "pyserial", "numpy", "scipy", "mne")
_SCRIPT = "script_crc"
_FAREWELL = 1.5  # s


@dataclass
class Checked:
    """Everything that can be known to be right before any device is touched."""

    settings: ParadigmSettings
    rig: Rig
    rig_file: str
    seed: int
    yoke: Yoke | None
    resumed: Path | None


def unfinished(paradigm: Paradigm, options: Options) -> Path | None:
    """The session that --resume would carry on."""
    participant = store.participant_folder(options.out, options.participant)
    return next(iter(unfinished_sessions(participant, paradigm.name)), None)


def check(paradigm: Paradigm, options: Options) -> Checked:
    participant = store.participant_folder(options.out, options.participant)
    given, rig_file, seed, resumed = options.settings, options.rig, options.seed, None
    if options.resume:
        resumed = session_to_resume(participant, paradigm.name, options.session)
        before = store.read_description(resumed)
        _refuse_changes(paradigm, before, options)
        given, rig_file, seed = before.values, rig_file or before.rig_file, before.seed
    settings = paradigm.settings(given)
    rig_file = "sim" if options.pilot or not rig_file else rig_file
    rig = load_rig(rig_file)
    if rig.simulator is None and (options.fast or options.auto):
        refuse_real_units(rig, "--fast" if options.fast else "--auto")
    try:
        rig.wiring(settings.units())
    except UserError as error:
        without = " To run without, set stimulation=false." * hasattr(settings, "stimulation")
        raise UserError(f"{error}{without}") from None
    if not options.fast and not has_display():
        raise UserError("There is no display to open a window on. Use --fast, which needs none.")
    settings.check(live=not options.fast)
    yoked = getattr(settings, "yoked", None)
    rig_file = str(Path(rig_file).resolve()) if Path(rig_file).is_file() else rig_file
    seed = secrets.randbelow(10**9) if seed is None else seed
    return Checked(settings, rig, rig_file, seed, yoked and Yoke(yoked, paradigm.study), resumed)


def execute(
    paradigm: Paradigm, options: Options, operator: Operator | None = None
) -> tuple[Path, bool]:
    """Gives the session's folder, and whether it ran to its end."""
    checked = check(paradigm, options)
    with sole_resume(checked.resumed) if checked.resumed else nullcontext():
        return _connect_and_run(paradigm, options, checked, operator)


def _connect_and_run(
    paradigm: Paradigm, options: Options, checked: Checked, operator: Operator | None
) -> tuple[Path, bool]:
    past = _take_up(checked.resumed) if checked.resumed else Ledger()
    guessed = checked.resumed and not options.session
    others = (
        unfinished_sessions(checked.resumed.parent, paradigm.name)[1:]
        if checked.resumed and guessed
        else []
    )
    part = past.next_part
    # A participant's ID chooses the virtual person, who is then the same in every paradigm.
    person = zlib.crc32(options.participant.encode())
    chance = zlib.crc32(f"{checked.seed} {paradigm.name} {part}".encode())
    connect = VirtualLink if options.fast else LiveLink
    optional = [u for u in checked.settings.optional_units() if u in checked.rig.stimulators]
    link: LoopLink = connect(checked.rig, checked.settings.units() + optional, person, chance)
    stage = Stage(
        link,
        None
        if options.fast
        else lambda: ParticipantWindow(link.rig.screen, link.rig.console.enabled),
    )
    run = None
    try:
        with closing(link), closing(stage):
            folder, description = _open_folder(paradigm, options, checked, link)
            link.begin(folder, part, _versions())
            if operator is None and (options.auto or options.fast):
                operator = Operator()
            run = Run(folder, description, checked.settings, stage, Prompts(stage, operator), past)
            return folder, _perform(paradigm, run, checked.yoke, others)
    except UserError:
        # A mistake found before a new session's first screen leaves nothing.
        if run and not run.has_data and not checked.resumed:
            shutil.rmtree(run.folder, ignore_errors=True)
        raise


def _take_up(folder: Path) -> Ledger:
    lock = lock_session(folder)  # waits for a killed run's loop to finish the files
    try:
        past = read_ledger(folder, lambda block: False)
        if past.finished:
            raise UserError(f"{folder} has run to its end. Start a new session.")
        clear_false_start(folder, past.next_part)
    finally:
        lock.release()
    return past


def _agree_on_resume(paradigm: Paradigm, run: Run, gate: Gate, others: list[Path]) -> None:
    if others:
        text = (
            f"Resuming {run.folder.name}. Also unfinished: {', '.join(o.name for o in others)}. "
            "To resume another, press Escape, and name it with --session."
        )
        gate.results.say(text, True)
    rig, units = run.rig.model_dump(mode="json"), run.setup.wiring.units
    for unit, coil in agree_on_rig(gate.decisions, run.past, rig, units).items():
        run.change(f"coil of {unit}", coil)
    run.record(_SCRIPT, crc := script_crc(paradigm.path), run.part)
    if run.past.answers.get((_SCRIPT, 1), crc) != crc:
        gate.results.say(f"{paradigm.path.name} has been edited since this session began.", True)


def _run_script(paradigm: Paradigm, run: Run, yoke: Yoke | None, others: list[Path]) -> None:
    gate = Gate(run)
    _agree_on_resume(paradigm, run, gate, others)
    session = Session(run, gate, yoke)
    while True:
        try:
            return paradigm.run(session, run.settings)
        except Restart as restart:
            doses = restart.doses
        gate.doses.given.clear()
        run.restart(doses)


def _perform(paradigm: Paradigm, run: Run, yoke: Yoke | None, others: list[Path]) -> bool:
    stage, ending = run.stage, m.Ended("finished")
    try:
        _run_script(paradigm, run, yoke, others)
        run.end_left_block()
        run.end_trial()
        stage.idle()
        stage.send(m.Disarm("The session is over."))
        with suppress(Aborted):
            stage.hold(Message(run.settings.say("end")))
            stage.run(stage.now() + _FAREWELL)
    except (Aborted, KeyboardInterrupt):
        ending = m.Ended("aborted")
    except BaseException as error:
        reason = str(error) or type(error).__name__
        ending = m.Ended("failed", reason.encode(errors="replace").decode())
        raise
    finally:
        run.current = None
        run.end_trial(aborted=True)
        stage.send(ending)
    return ending.status == "finished"


def _open_folder(
    paradigm: Paradigm, options: Options, checked: Checked, link: LoopLink
) -> tuple[Path, store.Description]:
    streams = link.setup.streams
    simulated = any(header.simulated for header in streams.values())
    link.findings.append(disk_check(options.out, streams))
    if (disk := link.findings[-1]).status == "fail":
        raise UserError(f"{disk.text} {disk.fix}")
    if checked.resumed:
        before = store.read_description(checked.resumed)
        if (before.simulated, _layout(before.setup)) != (simulated, _layout(link.setup)):
            raise UserError(
                f"{checked.resumed} was recorded with other streams, channels or rates. Resume it "
                f"with its own rig ({before.rig_file}), or start a new session."
            )
        return checked.resumed, before
    values = checked.settings.model_dump(mode="json")
    settings = {
        name: store.Setting(
            values[name],
            None
            if field.is_required()
            else to_jsonable_python(field.get_default(call_default_factory=True)),
            field.description or "",
        )
        for name, field in paradigm.model.model_fields.items()
    }
    description = store.Description(
        store.FORMAT_VERSION,
        options.participant,
        paradigm.name,
        paradigm.study,
        datetime.now().astimezone().isoformat(),
        checked.seed,
        simulated,
        settings,
        link.rig.model_dump(mode="json"),
        link.setup,
        _versions(),
        rig_file=checked.rig_file,
        virtual_time=options.fast,
        pilot=options.pilot,
    )
    return store.create_session(options.out, description), description


def _layout(setup: m.Setup) -> object:
    return {role: (header.labels, header.rate) for role, header in setup.streams.items()}


def _refuse_changes(paradigm: Paradigm, before: store.Description, options: Options) -> None:
    wanted = paradigm.settings(before.values | options.settings).model_dump(mode="json")
    changed = [name for name, value in before.values.items() if wanted[name] != value]
    changed += ["the seed"] * (options.seed not in (None, before.seed))
    if changed:
        raise UserError(
            f"A resumed session keeps its plan, so {changed[0]} cannot change. Leave that out, "
            "or start a new session."
        )


@cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "system": platform.platform()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions
