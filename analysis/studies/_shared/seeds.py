"""The channels from which connectivity is measured."""

from analysis import measures
from analysis._session import Session
from bcicore.errors import UserError


def seed_groups(session: Session) -> list[list[str]]:
    """The usable contralateral and ipsilateral seed channels; empty if the cap has none."""
    try:
        sides = session.contralateral, session.ipsilateral
        seeds = [measures.seed_channels(session.labels, side, session.cap) for side in sides]
    except UserError as error:
        session.warn(f"Network intensity was not measured. {error}")
        return []
    # A bad channel would spoil every trial, and a sparse cap's two groups may share Cz.
    unusable = {*session.bad_channels, *(set(seeds[0]) & set(seeds[1]))}
    return [[label for label in group if label not in unusable] for group in seeds]
