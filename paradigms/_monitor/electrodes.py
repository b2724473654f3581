"""Which electrodes a paradigm will use. Its own script says so, in a rehearsal that is not kept."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from bcicore.engine import messages as m
from bcicore.errors import UserError
from bcicore.signal.montage import locate
from hardware.rig.file import Rig
from paradigms._launch.execute import execute
from paradigms._launch.loader import Paradigm
from paradigms._launch.options import Options
from paradigms.runtime import EegSettings, Session, Site
from paradigms.runtime._eeg.sites import site_weights
from paradigms.runtime._stage.keys import Aborted
from paradigms.runtime._stage.prompts import Operator


class Electrodes(NamedTuple):
    """By the stream's own labels."""

    centres: tuple[str, ...] = ()  # of each Laplacian, and both ends of each pair
    neighbours: tuple[str, ...] = ()
    problem: str = ""  # why the paradigm could not start on this cap

    @property
    def used(self) -> tuple[str, ...]:
        return self.centres + self.neighbours


def electrodes_used(
    paradigm: Paradigm, given: dict[str, Any], rig: Rig, labels: Sequence[str]
) -> Electrodes:
    """Those of the sites that the script tracks before its first trial."""
    settings = paradigm.settings(given)
    eeg = settings if isinstance(settings, EegSettings) else EegSettings.model_validate({})
    centres: list[str] = []
    every: list[str] = []
    problem = ""
    try:
        sites = _first_sites(paradigm, given, rig, labels)
    except UserError as error:
        return Electrodes(problem=str(error))
    for site in sites:
        try:
            weights = site_weights(site, labels, rig.cap, rig.bad_channels, eeg)
        except UserError as error:
            problem = problem or str(error)
        else:
            centres += [label for label, weight in weights.items() if abs(weight) == 1]
            every += weights
    neighbours = [label for label in every if label not in centres]
    return Electrodes(tuple(dict.fromkeys(centres)), tuple(dict.fromkeys(neighbours)), problem)


def _first_sites(
    paradigm: Paradigm, given: dict[str, Any], rig: Rig, labels: Sequence[str]
) -> list[Site]:
    """Always on the simulated rig and in virtual time, so that no device is touched."""
    sites: list[Site] = []

    def run(session: Session, settings: Any) -> None:
        paradigm.run(_SessionOnCap(session, rig, labels, sites), settings)

    with TemporaryDirectory(prefix="erdloop-monitor-", ignore_cleanup_errors=True) as scratch:
        options = Options("monitor", "sim", Path(scratch), 0, given, fast=True)
        execute(replace(paradigm, run=run), options, _StopAtFirstTrial())
    return sites


class _SessionOnCap:
    """A rehearsal's session that has the lab's cap, and ends when it is given sites to track."""

    def __init__(
        self, session: Session, rig: Rig, labels: Sequence[str], sites: list[Site]
    ) -> None:
        self._session, self._rig, self._labels, self._sites = session, rig, labels, sites

    def __getattr__(self, name: str) -> Any:
        return getattr(self._session, name)

    def has_channel(self, name: str) -> bool:
        try:
            found, *bad = (
                locate(self._labels, each, self._rig.cap)
                for each in (name, *self._rig.bad_channels)
            )
        except UserError:
            return False
        return found not in bad

    def track(self, sites: Sequence[Site], **method: Any) -> None:
        self._sites += sites
        raise Aborted


class _StopAtFirstTrial(Operator):
    def react(self, record: m.Record) -> Sequence[str]:
        return ["abort"] if isinstance(record, m.TrialStart) else []
