"""How a paradigm was asked to run: from the command line, or from the start dialog."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


def default_folder() -> Path:
    """In the user's home: Runner starts a script in its own folder, which may be the package's."""
    return Path.home() / "erdloop-data"


@dataclass
class Options:
    participant: str = ""
    rig: str = ""  # a file, or "sim"; if empty, the resumed session's, the study's, or "sim"
    out: Path = field(default_factory=default_folder)
    seed: int | None = None  # None: a new one
    settings: dict[str, Any] = field(default_factory=dict)  # those that the user gave
    fast: bool = False
    auto: bool = False
    resume: bool = False
    pilot: bool = False  # Runner's pilot mode: the simulated rig, whichever was chosen
    session: str = ""  # the one to resume, as a folder or its name; if empty, the likeliest
    among_real: bool = False  # --auto and --fast may put a simulated session among real ones
