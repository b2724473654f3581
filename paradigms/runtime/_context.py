"""The facts about one run of a script. None of them changes while it runs."""

import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bcicore.engine.messages import Setup
from bcicore.store.session import Description
from bcicore.tms.units import Wiring
from hardware.rig.file import Rig
from paradigms.runtime._settings import ParadigmSettings


@dataclass(frozen=True)
class Context:
    folder: Path
    description: Description
    settings: ParadigmSettings
    rig: Rig
    setup: Setup
    part: int  # 1 for the session's first run, and one more for each resume

    @property
    def wiring(self) -> Wiring:
        return self.setup.wiring

    @property
    def simulated(self) -> bool:
        return self.description.simulated

    def random(self, *keys: object) -> np.random.Generator:
        words = [zlib.crc32(str(key).encode()) for key in keys]
        return np.random.default_rng([self.description.seed, *words])
