"""`erdloop run`, whose options a script takes too."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

from bcicore.errors import UserError


def command(
    context: Context,
    paradigm: Annotated[str, Argument(help="A name from `erdloop list`, or a script's path.")],
    participant: Annotated[
        str | None, Option(help="Letters and digits. Without it, a dialog opens.")
    ] = None,
    rig: Annotated[str, Option(help="A rig file, or sim. Default: the study's, or sim.")] = "",
    out: Annotated[Path | None, Option(help="The study's folder. Default: ~/erdloop-data.")] = None,
    seed: Annotated[int | None, Option(min=0, help="The same seed gives the same plan.")] = None,
    settings: Annotated[Path | None, Option(help="A TOML file of settings.")] = None,
    assignments: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a setting. Repeatable.")
    ] = None,
    fast: Annotated[bool, Option("--fast", help="Virtual time, with no window.")] = False,
    auto: Annotated[bool, Option("--auto", help="Press the keys. Emulated units only.")] = False,
    resume: Annotated[bool, Option("--resume", help="Carry on an unfinished session.")] = False,
    session: Annotated[str, Option(help="Resume this session: its folder, or that name.")] = "",
    pilot: Annotated[bool, Option("--pilot", help="Use the simulated rig, and mark it.")] = False,
) -> None:
    """Run a paradigm. The last line printed is the session's folder.

    Examples: a rehearsal, a real session, and carrying that on after a break:

        erdloop run calibration --participant test --out rehearsal
        erdloop run tms_setup --participant P01 --rig lab.toml --out my_study
        erdloop run tms_setup --participant P01 --out my_study --resume
    """
    from paradigms._launch.loader import given_settings, load_paradigm
    from paradigms._launch.options import Options, default_folder
    from paradigms._launch.start import start

    if participant == "":
        raise UserError("The participant ID is empty. Use letters and digits, as in P01.")
    options = Options(
        participant=participant or "",
        rig=rig,
        out=out or default_folder(),
        seed=seed,
        settings=given_settings(settings, assignments or []),
        fast=fast,
        auto=auto,
        resume=resume or bool(session),
        pilot=pilot,
        session=session,
    )
    start(context.obj or load_paradigm(paradigm), options)
