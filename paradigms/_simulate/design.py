"""All that decides a virtual study's result, as plain data that can travel to another computer."""

import tokenize
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import msgspec
import tomli_w

from bcicore.errors import UserError
from bcicore.store.allocation import VISITS
from hardware.rig.file import load_rig
from hardware.simulated.participant.caps import choose_cap
from hardware.simulated.settings import read_settings
from paradigms._launch.loader import Paradigm, load_paradigm, own_scripts
from paradigms._simulate.protocols import PREREQUISITES, PROTOCOLS, Protocol, Values


class Step(msgspec.Struct, frozen=True):
    """One session of each participant."""

    paradigm: str
    settings: Values  # all of them


class Design(msgspec.Struct, frozen=True):
    version: str  # of erdloop
    study: str
    seed: int
    rig: Values  # with every parameter of the simulator
    prerequisites: list[Step]
    visits: list[Step]
    script: str = ""  # the text of a lab's own

    @property
    def protocol(self) -> Protocol:
        return PROTOCOLS.get(self.study, Protocol())


class Cohort(NamedTuple):
    """The people of one virtual study."""

    design: Design
    size: int
    effect: bool
    repeat: int = 0  # 0 for a study on its own
    script_path: str = ""  # where the lab's script lay, on the computer that was given it

    @property
    def participants(self) -> list[str]:
        """An ID chooses the virtual person, so each seed and each repeat has IDs of its own."""
        repeat = f"{'R' if self.effect else 'N'}{self.repeat}" if self.repeat else ""
        return [f"S{self.design.seed}{repeat}P{n:02}" for n in range(1, self.size + 1)]

    def write_rig(self, folder: Path) -> Path:
        rig, path = self.design.rig, folder / "rig.toml"
        if not self.effect:
            nothing = dict.fromkeys(self.design.protocol.effect, 0)
            person = rig["simulator"]["participant"] | nothing
            rig = rig | {"simulator": rig["simulator"] | {"participant": person}}
        path.write_text(tomli_w.dumps(rig), encoding="utf-8")
        return path

    def paradigm(self, scratch: Path) -> Paradigm:
        """A lab's script runs where it lies, beside its own files, or else from a copy."""
        name, script, path = self.design.visits[0].paradigm, self.design.script, self.script_path
        if script and not (Path(path).is_file() and _text(Path(path)) == script):
            path = str(scratch / f"{name}.py")
            Path(path).write_text(script, encoding="utf-8")
        return load_paradigm(path if script else name)


def make_design(
    paradigm: Paradigm, rig_file: str, given: Values, skipped: list[str], seed: int
) -> Design:
    """`given` holds the paradigm's settings, and a table for each prerequisite to be changed."""
    protocol = PROTOCOLS.get(paradigm.study, Protocol())
    fields = paradigm.model.model_fields
    changes = {name: given[name] for name in PREREQUISITES if name in given and name not in fields}
    visit = _step(paradigm, {name: value for name, value in given.items() if name not in changes})
    if protocol.crossover and visit.settings.get("visit"):
        raise UserError("A virtual study runs every visit in turn. Leave out the setting visit.")
    needed = protocol.prerequisites(visit.settings)
    skipped = [name.strip().lower().replace("-", "_") for name in skipped]
    _refuse_strangers(paradigm, [name for name, _ in needed], changes, skipped)
    if not paradigm.settings(visit.settings).units():
        skipped.append("tms_setup")
    before = [
        _step(load_paradigm(name), usual | {k.lower(): v for k, v in changes.get(name, {}).items()})
        for name, usual in needed
        if name not in skipped
    ]
    own = own_scripts().get(paradigm.name) == paradigm.path
    visits = [visit] * (VISITS if protocol.crossover else 1)
    script = "" if own else _text(paradigm.path)
    return Design(version(), paradigm.study, seed, _simulated(rig_file), before, visits, script)


def version() -> str:
    return metadata.version("erdloop")


def _step(paradigm: Paradigm, given: Values) -> Step:
    return Step(paradigm.name, paradigm.settings(given).model_dump(mode="json"))


def _simulated(rig_file: str) -> Values:
    """With a [simulator] table, which a lab's real rig gains here, no device is ever opened."""
    rig = load_rig(rig_file)
    settings = read_settings(rig)
    choose_cap(settings.cap, rig)
    simulator = settings.model_dump(mode="json", exclude_none=True)
    return rig.model_dump(mode="json", exclude_none=True) | {"simulator": simulator}


def _refuse_strangers(
    paradigm: Paradigm, needed: list[str], changes: Values, skipped: list[str]
) -> None:
    for name in (*changes, *skipped):
        if name not in needed:
            known = " and ".join(dict.fromkeys(needed)) or "none"
            raise UserError(f"{name} is no prerequisite of {paradigm.name}, which has {known}.")
        if not isinstance(changes.get(name, {}), dict):
            raise UserError(
                f"{name} takes settings, as in --set {name}.trials=5. To leave it out, "
                f"use --skip {name}."
            )


def _text(script: Path) -> str:
    with tokenize.open(script) as file:
        return file.read()
