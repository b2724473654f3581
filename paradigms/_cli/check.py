"""`erdloop check`: test a rig, or draft its file."""

import shutil
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from bcicore.errors import UserError

if TYPE_CHECKING:
    from hardware.checks import Finding

_COLOURS = {"ok": "green", "warn": "yellow", "fail": "bold red"}
_INDENT = 24


def command(
    rig: Annotated[str | None, Option(help="A rig file, or sim (the default).")] = None,
    out: Annotated[Path | None, Option(help="Where sessions will be saved.")] = None,
    draft: Annotated[
        Path | None, Option(help="Write a new rig file from the streams and ports found.")
    ] = None,
    bench: Annotated[
        bool, Option("--bench", help="Also fire and time weak pulses, with nobody near.")
    ] = False,
    auto: Annotated[
        bool, Option("--auto", help="Run the bench test unattended. Emulated units only.")
    ] = False,
    fast: Annotated[
        bool, Option("--fast", help="Rehearse the bench test's pulses in virtual time.")
    ] = False,
) -> None:
    """Test a rig's streams, stimulators, screen, sound and disk.

    Each line says ok, warn or fail, and how to fix a problem. The exit status is 1 if any fails.

    Example: erdloop check --rig my-rig.toml
    """
    from hardware.rig.file import load_rig

    if (auto or fast) and not bench:
        raise UserError("--auto and --fast belong to the bench test. Add --bench.")
    if draft is not None:
        if rig is not None or bench:
            raise UserError("--draft writes a new rig file and tests none. Give it alone.")
        _write_draft(draft)
        return
    lab = load_rig(rig or "sim")

    from paradigms._check import check_rig
    from paradigms._launch.options import Options, default_folder
    from paradigms._loop.core import refuse_real_units

    if (auto or fast) and lab.simulator is None:
        refuse_real_units(lab, "--fast" if fast else "--auto")
    options = Options(out=out or default_folder(), auto=auto, fast=fast)
    simulated = ", which is simulated. Test your own with --rig FILE"
    print(f"Checking the rig {lab.name}{simulated * (lab.simulator is not None)}.", flush=True)
    statuses = _show(check_rig(lab, options.out, photodiode=bench))
    if bench and not lab.stimulators:
        print("The rig has no stimulator, so there are no pulses to time.")
    elif bench and "fail" in statuses:
        print("The bench test gives no pulse until nothing above fails.")
    elif bench:
        from paradigms._check.bench import INTENSITY, bench_checks

        if not (auto or fast):
            _confirm(INTENSITY)
        statuses += _show(bench_checks(lab, options))
    print(", ".join(f"{statuses.count(status)} {status}" for status in _COLOURS))
    if "fail" in statuses:
        raise Exit(1)


def _confirm(intensity: int) -> None:
    print(f"\nThe bench test fires every stimulator, at up to {intensity}%. Put each coil on a")
    print("stand or a wooden table, well away from people, metal and electronics.")
    try:
        answer = input("Type NOBODY to confirm that nobody is under a coil: ")
    except EOFError:
        answer = ""
    if answer.strip().lower() != "nobody":
        raise UserError(
            "The bench test was not confirmed, so nothing fired. Type NOBODY to run it."
        )


def _show(findings: Iterable["Finding"]) -> list[str]:
    from rich.console import Console
    from rich.text import Text

    console, statuses = Console(soft_wrap=True), []
    width = shutil.get_terminal_size().columns - 1 if console.is_terminal else 10_000
    for finding in findings:
        paragraphs = [finding.text, *([f"Fix: {finding.fix}"] if finding.fix else [])]
        lines = [
            line for each in paragraphs for line in textwrap.wrap(each, max(30, width - _INDENT))
        ]
        body = f"{finding.name:<{_INDENT - 6}} " + f"\n{'':<{_INDENT}}".join(lines)
        body = body.encode(console.encoding, "replace").decode(console.encoding)
        console.print(Text.assemble((f"{finding.status:<5}", _COLOURS[finding.status]), body))
        statuses.append(str(finding.status))
    return statuses


def _write_draft(path: Path) -> None:
    from hardware.checks.draft import draft_rig
    from hardware.lsl.search import visible
    from hardware.lsl.streams import also_search_loopback

    if path.exists():
        raise UserError(f"{path} exists, and a draft never overwrites. Give another name.")
    also_search_loopback()
    text = draft_rig(visible())
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise UserError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None
    print(f'Wrote {path}. Read it through, then run: erdloop check --rig "{path}"')
