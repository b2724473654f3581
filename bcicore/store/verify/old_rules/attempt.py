"""Version 1's verdict on a pulse."""

from bcicore.engine import attempt
from bcicore.tms.emg.sweep import Sweep


class SentPulse(attempt.SentPulse):
    """A pair's only trace confirmed a unit, even if it may have been the other unit's."""

    def _confirmed(self, sweep: Sweep | None) -> dict[str, str]:
        by_state = dict.fromkeys(self._emptied, "unit's state")
        return by_state | (dict.fromkeys(sweep.seen, sweep.seen_by) if sweep else {})
