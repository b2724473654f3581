"""Measure ERD in finished recordings, with the code that computes feedback in a live session."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np

from bcicore.errors import UserError
from bcicore.readers.recordings import Recording, event_onsets, read_recording
from bcicore.signal.channels import matches
from bcicore.signal.montage import Laplacian, Size, laplacian, locate
from bcicore.signal.online import OnlinePower, PowerWindow, Site, Tracking
from bcicore.signal.spectra import Band, erd_percent
from bcicore.signal.streams import Array, StreamHeader

Period = tuple[float, float]  # s from the event
_PASSBAND = Tracking(()).passband
_SHORTEST_PERIOD = 1.1  # s; a 1 s window starts every 0.1 s, so this always contains one
_OUTSIDE = "outside the recording"


@dataclass(frozen=True)
class ReplayOptions:
    """The options of `erdloop replay`."""

    event: str
    sites: tuple[str, ...]
    rest: Period
    task: Period
    band: Band = (8.0, 13.0)
    size: Size = "small"
    mains: float | None = None
    cap: str | None = None
    bad: tuple[str, ...] = ()
    stream: str | None = None
    unit: str | None = None
    labels: tuple[str, ...] = ()
    minus: tuple[str, ...] = ()  # reference channels, in place of the Laplacian's neighbours

    def __post_init__(self) -> None:
        if not self.sites or len(set(self.sites)) < len(self.sites):
            raise UserError("--sites needs each site once, as in --sites C3,C4.")
        for option, (start, end) in (("--rest", self.rest), ("--task", self.task)):
            if not _SHORTEST_PERIOD - 1e-9 <= end - start < np.inf:
                raise UserError(
                    f"{option} {start:g} {end:g} is too short for a 1 s window. Give a start "
                    f"and an end at least {_SHORTEST_PERIOD} s apart, in seconds from the event."
                )
        low, high = self.band
        if not _PASSBAND[0] <= np.ceil(low) <= high <= _PASSBAND[1]:
            raise UserError(
                f"--band {low:g} {high:g} cannot be measured. Give a low and a high edge within "
                f"{_PASSBAND[0]:g} to {_PASSBAND[1]:g} Hz that include a whole number of hertz."
            )
        if self.mains not in (None, 50, 60):
            raise UserError(f"--mains is {self.mains:g}. Give 50 or 60, or leave it out.")


@dataclass(frozen=True)
class ReplayedTrial:
    """Mean band power in each period, shaped (sites,), in µV²/Hz: NaN if it has no window."""

    file: Path
    onset: float
    rest: Array
    task: Array
    fault: str | None


@dataclass(frozen=True)
class Replay:
    trials: list[ReplayedTrial]
    laplacians: list[tuple[str, Laplacian]]  # by site; a site has several if the files differ
    notes: list[str] = field(default_factory=list)  # how the files were read

    def by_file(self) -> dict[Path, "Replay"]:
        files = dict.fromkeys(trial.file for trial in self.trials)
        return {one: Replay([t for t in self.trials if t.file == one], []) for one in files}

    @property
    def kept(self) -> list[ReplayedTrial]:
        return [trial for trial in self.trials if trial.fault is None]

    @property
    def erd(self) -> Array:
        """ERD in percent, shape (sites,), of the mean power. A mean of ratios would be too low."""
        rest, task = np.mean([(trial.rest, trial.task) for trial in self.kept], axis=0)
        return erd_percent(rest, task)

    @property
    def reasons(self) -> str:
        counts = Counter(trial.fault for trial in self.trials if trial.fault)
        return ", ".join(f"{fault} ({count})" for fault, count in counts.most_common())


def replay(files: Sequence[Path], options: ReplayOptions) -> Replay:
    """Pool the trials of all files. The filters start again with each file."""
    if len({file.resolve() for file in files}) < len(files):
        raise UserError("A file is named twice, so its trials would count double. Name each once.")
    trials: list[ReplayedTrial] = []
    used: list[tuple[str, Laplacian]] = []
    notes: list[str] = []
    for file in files:
        recording = read_recording(
            file, options.stream, unit=options.unit, labels=options.labels, any_scale=True
        )
        notes += [note if file.name in note else f"{file.name}: {note}" for note in recording.notes]
        try:
            onsets = event_onsets(recording, options.event)
            montage = _laplacians(recording, options)
            windows = online_windows(recording, montage, options)
        except UserError as error:
            raise UserError(f"{file.name}: {error}") from error
        trials += _trials(file, recording, onsets, windows, options)
        used += montage.items()
    result = Replay(trials, list(dict.fromkeys(used)), notes)
    if not result.kept:
        raise UserError(
            f"Every trial was rejected: {result.reasons}. "
            "Check --rest and --task, and leave out a faulty neighbour with --bad."
        )
    return result


def _laplacians(recording: Recording, options: ReplayOptions) -> dict[str, Laplacian]:
    return {site: _site(recording.labels, site, options) for site in options.sites}


def _site(labels: tuple[str, ...], site: str, options: ReplayOptions) -> Laplacian:
    """A site's channel, and those whose mean is taken from it."""
    centre = _channel(labels, site, options.cap)
    bad = {_channel(labels, name, options.cap) for name in options.bad}
    if centre in bad:
        raise UserError(f"{site} is a site, and is in --bad too. Take it out of one of them.")
    if not options.minus:
        try:
            return laplacian(labels, site, options.size, cap=options.cap, bad=options.bad)
        except UserError as error:
            raise UserError(f"{error} --minus chooses the neighbours, as in --minus Cz.") from None
    minus = dict.fromkeys(_channel(labels, name, options.cap) for name in options.minus)
    if not (kept := tuple(one for one in minus if one not in {centre, *bad})):
        raise UserError(f"--minus needs a channel that is not bad, and is not the site {site}.")
    return Laplacian(centre, kept, tuple(one for one in minus if one in bad))


def _channel(labels: tuple[str, ...], name: str, cap: str | None) -> str:
    try:
        return name if name in labels else locate(labels, name, cap)
    except UserError as error:
        raise UserError(f"{error} --labels names the channels, and --cap their cap.") from None


def online_windows(
    recording: Recording, montage: dict[str, Laplacian], options: ReplayOptions
) -> list[PowerWindow]:
    """Band power in each window, as the live loop would have computed it from this recording."""
    if recording.rate < max(2.1 * options.band[1], 50):
        raise UserError(
            f"{recording.rate:g} samples a second are too few for a band up to "
            f"{options.band[1]:g} Hz. Give a faster recording or a lower band."
        )
    labels, data = recording.labels, recording.data
    reference = next((c for c in matches(labels, "Cz") if not data[:, labels.index(c)].any()), None)
    header = StreamHeader("replay", recording.rate, labels, reference=reference)
    sites = tuple(Site(name, one.weights, options.band) for name, one in montage.items())
    pipeline = OnlinePower(Tracking(sites), header, options.mains)
    windows = []
    for start, stop in pairwise([0, *recording.breaks, len(data)]):
        if start:
            pipeline.interrupt()
        windows += pipeline.take(data[start:stop], recording.times[start:stop])
    return windows


def _trials(
    file: Path,
    recording: Recording,
    onsets: list[float],
    windows: list[PowerWindow],
    options: ReplayOptions,
) -> list[ReplayedTrial]:
    starts, ends = np.array([w.start for w in windows]), np.array([w.end for w in windows])
    # A period begins at the sample nearest its start, and stops before the one nearest its end.
    half = 0.5 / recording.rate
    nothing = np.full(len(options.sites), np.nan)
    trials = []
    for onset in onsets:
        powers, faults = [], []
        for start, end in (options.rest, options.task):
            first, last = onset + start - half, onset + end - half
            inside = [windows[i] for i in np.flatnonzero((starts >= first) & (ends < last))]
            # To find lost samples, also look at the windows that only overlap the period.
            spanned = ends[(ends >= first) & (starts < last)]
            if first < -2 * half or last > recording.times[-1] + 2 * half:
                faults.append(_OUTSIDE)
            elif not inside or np.diff(spanned).max(initial=0) > 0.5:
                faults.append("gap")
            faults += [window.fault for window in inside if window.fault]
            powers.append(np.mean([w.power for w in inside], axis=0) if inside else nothing)
        trials.append(ReplayedTrial(file, onset, powers[0], powers[1], next(iter(faults), None)))
    return trials
