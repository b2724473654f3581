"""Version 1's record of a pulse."""

from bcicore.engine import attempt, feedback
from bcicore.tms.emg.sweep import Sweep


class Feedback(feedback.Feedback):
    """A timed pulse that came before its phase's first value was recorded with no ERD."""

    def newest_erd(self, trial: int) -> dict[str, float]:
        return {}


class SentPulse(attempt.SentPulse):
    """If a pair left one trace, it confirmed a unit even if the other may have made it."""

    def _confirmed(self, sweep: Sweep | None) -> dict[str, str]:
        by_state = dict.fromkeys(self._discharged, "unit's state")
        return by_state | (dict.fromkeys(sweep.seen, sweep.seen_by) if sweep else {})
