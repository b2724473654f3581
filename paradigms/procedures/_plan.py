"""What tms_setup works out from the rig, and from results that it does not measure itself."""

from collections.abc import Sequence
from typing import NamedTuple

from bcicore.tms.emg.tension import background_limit
from bcicore.tms.stimulus import Side, opposite
from paradigms.procedures._series import Target
from paradigms.runtime import Mvc, Pulse, Session, Stimulus, Threshold, UserError

_QUIETEST_UV = 5.0  # a weak muscle's limit must stay over an amplifier's own noise


class Coil(NamedTuple):
    unit: str
    hemisphere: Side
    muscle: str


def coils(
    session: Session, side: Side, wanted: Sequence[str], kind: str, same_side: bool
) -> list[Coil]:
    """The contralateral hemisphere first. Raises UserError if the rig cannot serve them."""
    found = []
    for name, hemisphere in (("contralateral", opposite(side)), ("ipsilateral", side)):
        if name in wanted:
            muscle = f"{hemisphere if same_side else opposite(hemisphere)}_{kind.strip().upper()}"
            _need_muscle(session, muscle)
            unit = _unit(session, hemisphere == side) if session.ceilings else ""
            found.append(Coil(unit, hemisphere, muscle))
    return found


def _unit(session: Session, conditioning: bool) -> str:
    """The conditioning unit if it is wanted and can fire alone, or else the test unit."""
    for unit in ["conditioning"] * conditioning + ["test"]:
        if session.can_give(Stimulus(Pulse(unit, 1))):
            return unit
    raise UserError(
        "No trigger fires the test unit alone. Add one with fires = {test = 0} to the rig file."
    )


def _need_muscle(session: Session, muscle: str) -> None:
    if muscle not in session.muscles:
        raise UserError(
            f"The rig has no {muscle}. Add it under [muscles], or change the settings muscle and "
            f"hemispheres. The rig has: {', '.join(session.muscles) or 'no muscles'}."
        )


def quiet_limit(session: Session, muscle: str, percent: float, most_uv: float) -> float:
    """The background EMG in µV RMS up to which this muscle is at rest."""
    mvc = session.find(Mvc, muscle=muscle)
    if mvc is None:
        return most_uv
    return min(most_uv, max(_QUIETEST_UV, background_limit(mvc.value, percent / 100)))


def earlier(session: Session, target: Target, measure: str) -> int | None:
    fields = {"hemisphere": target.hemisphere, "muscle": target.muscle, "measure": measure}
    found = session.find(Threshold, unit=target.unit, **fields)
    return found.value if found else None
