"""Version 1's verdict on a pulse."""

from bcicore.engine import attempt
from bcicore.tms.emg.sweep import Sweep


class SentPulse(attempt.SentPulse):
    """If a pair left one trace, it confirmed a unit even if the other may have made it."""

    def _confirmed(self, sweep: Sweep | None) -> dict[str, str]:
        by_state = dict.fromkeys(self._discharged, "unit's state")
        return by_state | (dict.fromkeys(sweep.seen, sweep.seen_by) if sweep else {})
