"""The sites whose ERD a paradigm tracks, laid onto this rig's cap."""

from collections.abc import Sequence
from dataclasses import dataclass

import msgspec

from bcicore.engine.messages import Track
from bcicore.errors import UserError
from bcicore.signal import online
from bcicore.signal.channels import canonical
from bcicore.signal.features.band_power import BandPower
from bcicore.signal.montage import laplacian, locate
from bcicore.signal.spectra import Band
from bcicore.tms.stimulus import Side
from paradigms.runtime._run import Run
from paradigms.runtime._settings import EegSettings

HAND_AREA: dict[Side, str] = {"left": "C3", "right": "C4"}


@dataclass(frozen=True)
class Site:
    """The Laplacian at a 10-10 position or a channel; with `minus`, a bipolar pair instead."""

    name: str
    at: str
    band: Band = (8.0, 13.0)
    minus: str | None = None


class Tracker:
    def __init__(self, run: Run) -> None:
        self._run, self._header = run, run.setup.streams["eeg"]
        own = run.settings
        self._settings = own if isinstance(own, EegSettings) else EegSettings.model_validate({})
        self._sites: Sequence[Site] = ()
        self._method = online.Tracking(())
        self._sent: Track | None = None

    @property
    def names(self) -> list[str]:
        return [site.name for site in self._sites]

    @property
    def bad(self) -> list[str]:
        return [*self._run.rig.bad_channels, *self._run.changes.get("bad channels", [])]

    def channel(self, name: str) -> str:
        return locate(self._header.labels, name, self._run.rig.cap)

    def usable(self, name: str) -> bool:
        try:
            return self.channel(name) not in map(self.channel, self.bad)
        except UserError:
            return False

    def track(self, sites: Sequence[Site], passband: Band, window: float, smoothing: int) -> None:
        if not sites or len({site.name for site in sites}) < len(sites):
            raise UserError("session.track needs at least one site, each with a name of its own.")
        rate = self._header.rate
        BandPower(rate, [site.band for site in sites], round(rate), round(rate))  # checks them
        ratio = self._settings.artefact_ratio
        self._sites, self._method = sites, online.Tracking((), passband, window, smoothing, ratio)
        self._send(self._lay_out(self.bad))

    def drop(self, name: str) -> None:
        """Raises UserError, and changes nothing, if a site cannot do without it."""
        label = self.channel(name)
        track = self._lay_out([*self.bad, label])
        self._run.change("bad channels", [*self._run.changes.get("bad channels", []), label])
        if self._sites:
            self._send(track)

    def _send(self, track: Track) -> None:
        if track != self._sent:  # or the pipeline would forget what ordinary EEG looks like
            self._run.stage.idle()
            self._run.stage.send(track)
            self._sent = track

    def _lay_out(self, bad: list[str]) -> Track:
        sites = tuple(
            online.Site(s.name, self._weights(s, bad), (float(s.band[0]), float(s.band[1])))
            for s in self._sites
        )
        tracking = msgspec.structs.replace(self._method, sites=sites)
        return Track(tracking, tuple(map(self.channel, bad)))

    def _weights(self, site: Site, bad: list[str]) -> dict[str, float]:
        if site.minus is None:
            own = {canonical(name): ring for name, ring in self._settings.neighbours.items()}
            ring = own.get(canonical(site.at)) or own.get(canonical(self.channel(site.at)))
            size, cap = self._settings.laplacian, self._run.rig.cap
            labels = self._header.labels
            return laplacian(labels, site.at, size, cap=cap, bad=bad, neighbours=ring).weights
        pair = {self.channel(site.at): 1.0, self.channel(site.minus): -1.0}
        if lost := pair.keys() & map(self.channel, bad):
            raise UserError(f"{lost.pop()} is one of the pair {site.name}. Mend the electrode.")
        return pair
