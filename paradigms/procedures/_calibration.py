"""Shows the experimenter a calibration, to accept or repeat."""

from collections.abc import Sequence

from msgspec.structs import replace

from bcicore.tms.stimulus import Side, opposite
from paradigms._loop.asides import Reactivity
from paradigms.runtime import Calibration, Session, TrialRecord, UserError, Value, calibrate

_EVERY = 5  # of the windows, which overlap: one in each half second is enough for a picture


def review_calibration(
    session: Session,
    records: Sequence[TrialRecord],
    side: Side,
    laplacian: str = "large",
    task: str = "imagery",
) -> bool:
    """Show the bands, the spectra and the ERD map, and ask whether to accept them.

    Call it from the `accept` of `Session.block`. It saves nothing.

    Parameters
    ----------
    session : Session
        The running session.
    records, side, laplacian, task
        As for `calibrate`.

    Returns
    -------
    bool
        False if the experimenter wants to repeat the block.
    """
    try:
        calibration = calibrate(records, side, laplacian, task)
    except UserError as error:
        return session.choose(str(error), {"next": "stop", "undo": "repeat"}) == "next"
    session.show(_view(records, calibration, task))
    lines = [f"Calibration, from {calibration.trials} of {len(records)} trials."]
    for hemisphere, site in calibration.hemispheres.items():
        lines.append(
            f"{hemisphere.capitalize()} hemisphere: {site.band[0]:g}–{site.band[1]:g} Hz, "
            f"median ERD {site.imagery[50]:.0f}%."
        )
    return session.choose("\n\n".join(lines), {"yes": "accept", "undo": "repeat"}) == "yes"


def _view(records: Sequence[TrialRecord], calibration: Calibration, task: str) -> Reactivity:
    clean = [r for r in records if r.usable and r.baseline and not r.baseline.fault]
    tracked = {site.name: site for r in clean if r.tracking for site in r.tracking.sites}
    sites = [replace(tracked[name], band=own.band) for name, own in calibration.hemispheres.items()]
    rest, during = [], []
    for record in clean:
        baseline = next(each.phase for each in record.phases.values() if each.phase.baseline)
        rest += _ends(record, record.within(baseline.name, *(baseline.baseline or ())))
        during += _ends(record, record.within(task))
    mapped = list(calibration.hemispheres).index(opposite(calibration.side))
    return Reactivity("Calibration", tuple(sites), mapped, tuple(rest), tuple(during))


def _ends(record: TrialRecord, values: list[Value]) -> list[tuple[int, int]]:
    return [(record.part, value.samples) for value in values[::_EVERY] if not value.fault]
