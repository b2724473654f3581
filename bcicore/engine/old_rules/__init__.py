"""Rules that earlier releases ran under. Only `verify` uses them, to repeat those sessions."""

from bcicore.engine.edition import PRESENT, Edition
from bcicore.engine.old_rules.attempt import Shot
from bcicore.engine.old_rules.clock import MusclesByStamps, PowerByStamps, RawStamps
from bcicore.engine.old_rules.sweep import read_sweep

EDITIONS = {
    1: Edition(1, read_sweep, Shot, RawStamps, PowerByStamps, MusclesByStamps),
    PRESENT.number: PRESENT,
}
