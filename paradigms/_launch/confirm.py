"""What the experimenter must agree to before a script starts: another side, or a rehearsal."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from bcicore.errors import UserError
from bcicore.store import participants
from bcicore.store.session import Description, find_sessions, read_description
from bcicore.tms.stimulus import opposite
from paradigms._study.sessions import look_at
from paradigms.runtime._context import Context
from paradigms.runtime._stage.decisions import Decisions
from paradigms.runtime._stage.keys import Aborted


class Confirmation(NamedTuple):
    text: str
    yes: str
    fix: str
    unattended: bool  # the answer of --auto and --fast


def confirm(decisions: Decisions, confirmations: Sequence[Confirmation]) -> None:
    """Raises UserError unless each gets a yes. Escape counts as no, so it leaves no session."""
    for text, yes, fix, unattended in confirmations:
        with suppress(Aborted):
            if decisions.either(text, yes, "stop", safe=unattended):
                continue
        raise UserError(f"{' '.join(text.split())} Nobody agreed to {yes}. {fix}")


def simulated_among_real(context: Context, on_purpose: bool) -> Iterator[Confirmation]:
    study = context.folder.parents[1]
    if not context.simulated or context.part > 1:
        return
    if any(not about.simulated for _, about in _described(sorted(study.glob("sub-*/*/")))):
        yield Confirmation(
            f"This session is SIMULATED, but the study {study.resolve().name} holds real ones.",
            "put it among them",
            "Give your lab's rig with --rig. To rehearse, give another --out, or add --pilot.",
            on_purpose,
        )


def other_side(context: Context, on_purpose: bool) -> Iterator[Confirmation]:
    """With nobody to ask, a session with pulses goes on only if its side was set on purpose."""
    side, who = context.settings.side, context.description.participant
    record = participants.find_participant(context.folder.parents[1], who)
    recorded, other = record.side if record else None, opposite(side)
    earlier = [
        (folder, about.values.get("side"))
        for folder, about in _described(find_sessions(context.folder.parent))
        if folder != context.folder and about.participant == who
        if context.simulated or not about.simulated  # a rehearsal says nothing about a person
    ]
    reasons = [f"{participants.FILE} gives {other}"] if recorded == other else []
    for folder, its_side in reversed(earlier):
        if its_side == other and _has_begun(folder):
            reasons.append(f"the session {folder.name} used {other}")
            break
        if its_side == side == recorded and _has_begun(folder):
            break  # the record and the newest session agree, which settles it
    if reasons:
        yield Confirmation(
            f"The side of the limb is {side.upper()} now, but for {who}, {' and '.join(reasons)}.",
            f"use the {side} side",
            f"Say which side you mean, with --set side={other} or --set side={side}.",
            on_purpose or not context.wiring.units,
        )


def missing_record(study: Path, participant: str, side: str) -> Iterator[str]:
    """A warning if the study keeps records, but has none of this ID, which may be mistyped."""
    if participants.read_participants(study) and not participants.find_participant(
        study, participant
    ):
        yield f"{participants.FILE} has no row for {participant}. The side is {side}."


def _has_begun(folder: Path) -> bool:
    look = look_at(folder)
    return bool(look.trials) or look.state != "unfinished"


def _described(folders: list[Path]) -> Iterator[tuple[Path, Description]]:
    for folder in folders:
        with suppress(UserError):  # an old session's damage must not hold up a new one
            yield folder, read_description(folder)
