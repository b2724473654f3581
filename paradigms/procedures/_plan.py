"""What tms_setup works out from the rig, and from results that it does not measure itself."""

from collections.abc import Sequence
from typing import NamedTuple

from bcicore.tms.emg.tension import background_limit
from bcicore.tms.stimulus import Side, opposite
from paradigms.procedures._series import IHI_CURVE, Target, block_name
from paradigms.runtime import Mvc, Pulse, Session, Stimulus, Threshold, UserError

_QUIETEST_UV = 5.0  # a weak muscle's limit must stay over an amplifier's own noise


class Coil(NamedTuple):
    unit: str
    hemisphere: Side
    muscle: str


def coils(
    session: Session, side: Side, wanted: Sequence[str], kind: str, same_side: bool
) -> list[Coil]:
    """Work out which unit and which muscle belong to each hemisphere.

    Parameters
    ----------
    session : Session
        The running session.
    side : {"left", "right"}
        The side of the limb.
    wanted : sequence of str
        "contralateral", "ipsilateral", or both.
    kind : str
        The muscle without its side, such as "FDI".
    same_side : bool
        Record from the muscle on the hemisphere's own side, and not the opposite one.

    Returns
    -------
    list of (unit, hemisphere, muscle)
        The contralateral hemisphere comes first.

    Raises
    ------
    UserError
        If the rig lacks a muscle, or cannot fire the test unit alone.
    """
    found = []
    for name, hemisphere in (("contralateral", opposite(side)), ("ipsilateral", side)):
        if name in wanted:
            muscle = f"{hemisphere if same_side else opposite(hemisphere)}_{kind.strip().upper()}"
            _need_muscle(session, muscle)
            unit = _unit(session, hemisphere == side) if session.ceilings else ""
            found.append(Coil(unit, hemisphere, muscle))
    return found


def step_names(steps: Sequence[str], used: Sequence[Coil]) -> list[str]:
    """Name the blocks that these steps will run, for `Session.outline`.

    Parameters
    ----------
    steps : sequence of str
        Any of "mvc", "hotspot", "rmt", "si1mv", "recruitment" and "ihi".
    used : sequence of (unit, hemisphere, muscle)
        As `coils` gives them.

    Returns
    -------
    list of str
        All the MVCs count as one block.
    """
    each_coil = [step for step in ("hotspot", "rmt", "si1mv", "recruitment") if step in steps]
    names = [block_name(step, coil.hemisphere, coil.muscle) for coil in used for step in each_coil]
    return ["MVC"] * ("mvc" in steps) + names + [IHI_CURVE] * ("ihi" in steps and len(used) > 1)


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
    """Work out how much background EMG still counts as rest.

    Parameters
    ----------
    session : Session
        The running session.
    muscle : str
        As the rig names it.
    percent : float
        The limit, in % of the muscle's MVC, if it has one. That is never taken as under 5 µV.
    most_uv : float
        The highest that the limit may be, in µV RMS.

    Returns
    -------
    float
        In µV RMS.
    """
    mvc = session.find(Mvc, muscle=muscle)
    if mvc is None:
        return most_uv
    return min(most_uv, max(_QUIETEST_UV, background_limit(mvc.value, percent / 100)))


def earlier(session: Session, target: Target, measure: str) -> int | None:
    """Look up a threshold that has been measured before.

    Parameters
    ----------
    session : Session
        The running session.
    target : Target
        The coil and the muscle.
    measure : {"rmt", "si1mv"}
        Which threshold.

    Returns
    -------
    int or None
        The newest, in % of maximum output. None if there is none.
    """
    fields = {"hemisphere": target.hemisphere, "muscle": target.muscle, "measure": measure}
    found = session.find(Threshold, unit=target.unit, **fields)
    return found.value if found else None
