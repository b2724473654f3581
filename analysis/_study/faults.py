"""What is wrong with a session's data, for the first screen of its report."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np
from scipy.signal import detrend

from analysis._session import Session, timing
from analysis._session.decisions import exclusions, named_owner, study_root
from analysis._session.stream import Stream
from bcicore.engine.messages import FIRED
from bcicore.errors import UserError
from bcicore.signal.online import AFTER_PULSE
from bcicore.signal.streams import Array
from bcicore.signal.timing.clock import TRIGGER_TOLERANCE
from bcicore.store.results import MEASURES
from bcicore.store.session import find_sessions, read_description
from bcicore.tms.emg.mep import ONE_MV, THRESHOLD_UV, Mep
from bcicore.tms.stimulus import Pulse

_SAMPLED = 24  # trials in which one second of EEG is checked
_OFTEN = 0.25  # share of those seconds in which an electrode must fail, or of the online windows
_FLAT_UV, _QUIET, _NOISY = 0.05, 1 / 30, 10  # the last two are multiples of the median channel
_OVER_NOISE, _FEWEST_MEPS = 3, 5
_AIM = (ONE_MV / 2, 3 * ONE_MV)  # wider above, as a task enlarges MEPs
_LOST = 0.1  # share of the trials, or of the pulses
_AT_ONE_MV = f"100% of {MEASURES['si1mv']}"  # how the recorded basis of such a pulse starts


def find_faults(session: Session) -> dict[str, str]:
    """For each kind of fault, with the gravest first, what was found. "" if nothing was."""
    found = {
        "The side changed between sessions": _changed_side(session),
        "Dead or noisy electrodes": _electrodes(session),
        "MEPs near the noise": _small_meps(session),
        "MEPs far from their aim of 1 mV": _missed_aim(session),
        "Lost trials": _lost_trials(session),
        "Poor timing of a stream": _stream_timing(session),
        "Unclean EEG during feedback": _faulty_windows(session),
    }
    return {kind: ", ".join(each) for kind, each in found.items()}


def electrode_faults(second: Array) -> list[str]:
    """For (channels, samples) µV, each channel's fault: "flat", "broken", "noisy" or ""."""
    broken = ~np.isfinite(second).all(axis=1, keepdims=True)
    known = np.where(broken, 0.0, second)
    # Noise is judged by the steps between samples, so that blinks and drift do not count.
    size, steps = detrend(known).std(axis=1), np.median(np.abs(np.diff(known)), axis=1)
    flat = size < max(_FLAT_UV, _QUIET * np.median(size))
    usual = np.median(steps[~flat]) if not flat.all() else 0.0
    noisy = (steps > _NOISY * usual) & (usual > 0)
    return np.select([broken.ravel(), flat, noisy], ["broken", "flat", "noisy"], "").tolist()


def _electrodes(session: Session) -> Iterator[str]:
    trials = [one for one in session.records.values() if one.phases]
    seconds = []
    for trial in trials[:: len(trials) // _SAMPLED + 1]:
        start = timing.start_of(next(iter(trial.phases)))
        try:
            second = session.read(trial, start, -0.75, 0.25).trimmed().data
        except UserError:  # this part has other channels
            continue
        if second.shape[1] > session.rate / 5 and np.isfinite(second).any(axis=0).all():
            seconds.append(electrode_faults(second))
    reference, named = session.description.setup.streams["eeg"].reference, dict[str, list[str]]()
    for label, faults in zip(session.labels, zip(*seconds, strict=True), strict=False):
        counts = Counter(filter(None, faults))
        if label != reference and counts.total() >= _OFTEN * len(seconds):
            named.setdefault(counts.most_common(1)[0][0], []).append(label)
    listed = {label for labels in named.values() for label in labels}
    named["marked bad"] = [label for label in session.bad_channels if label not in listed]
    for fault, labels in named.items():
        if labels:
            which = " ".join(labels[:16]) + " …" * (len(labels) > 16)
            yield f"{len(labels)} of {len(session.labels)} {fault} ({which})"


def _meps(session: Session) -> Iterator[tuple[Pulse, Mep, bool]]:
    """Each pulse's MEP that no other pulse inhibited, and whether a large MEP was expected.

    A procedure gives weak pulses on purpose, and so may the conditioning coil.
    """
    for trial in session.kept():
        stimulus = trial.concluded.stimulus if trial.concluded else None
        if stimulus is None or stimulus.sham:
            continue
        first = stimulus.conditioning or stimulus.test
        if stimulus.conditioning and first.muscle == stimulus.test.muscle:
            continue
        planned = [*trial.phases] != [timing.PULSE] and not stimulus.conditioning
        if first.muscle and (mep := trial.mep(first.muscle)):
            yield first, mep, planned or first.basis.startswith(_AT_ONE_MV)


def _medians(meps: Iterable[tuple[Pulse, Mep]]) -> Iterator[tuple[str, float, float]]:
    """For each muscle and hemisphere: the muscle's name, and its median MEP and noise in µV."""
    groups: dict[tuple[str, str | None], list[tuple[float, float]]] = {}
    for pulse, mep in meps:
        target = str(pulse.muscle).replace("_", " "), pulse.hemisphere
        groups.setdefault(target, []).append((mep.amplitude_uv, mep.noise_uv))
    for (muscle, _), each in groups.items():
        if len(each) >= _FEWEST_MEPS:
            size, noise = np.median(each, axis=0)
            yield muscle, size, noise


def _small_meps(session: Session) -> Iterator[str]:
    expected = ((pulse, mep) for pulse, mep, large in _meps(session) if large)
    for muscle, size, noise in _medians(expected):
        if size < max(THRESHOLD_UV, _OVER_NOISE * noise):
            yield f"a median of {size:.0f} µV in the {muscle}, where noise gives {noise:.0f} µV"


def _missed_aim(session: Session) -> Iterator[str]:
    aimed = ((one, mep) for one, mep, _ in _meps(session) if one.basis.startswith(_AT_ONE_MV))
    for muscle, size, _ in _medians(aimed):
        if not _AIM[0] <= size <= _AIM[1]:
            yield f"a median of {size:.0f} µV in the {muscle}"


def _lost_trials(session: Session) -> Iterator[str]:
    trials = [one for one in session.records.values() if not one.superseded]
    lost = Counter(filter(None, (session.damage.reason(t) or timing.unusable(t) for t in trials)))
    if lost and lost.total() >= _LOST * len(trials):
        yield f"{lost.total()} of {len(trials)} (most often: {lost.most_common(1)[0][0]})"
    due = timing.due_pulses(trials)
    missed = Counter(one.outcome for one in due if one.outcome != FIRED)
    if missed and missed.total() >= _LOST * len(due):
        often = missed.most_common(1)[0][0]
        yield f"no pulse to use in {missed.total()} of {len(due)} (most often: {often})"


def _changed_side(session: Session) -> Iterator[str]:
    """Against the person's first session, even if only this one is analysed."""
    if "side" not in session.settings or not named_owner(session.folder):
        return
    excluded, sides = exclusions(study_root(session.folder)), []
    for folder in find_sessions(session.folder.parent):
        try:
            about = read_description(folder)
        except UserError:  # it is named where it is analysed
            continue
        own = about.participant == session.participant and folder.resolve() not in excluded
        if own and "side" in about.values:
            sides.append((folder.name, about.paradigm, about.values["side"]))
    if sides and (first := min(sides))[2] != session.side:
        yield f"{session.side}, after {first[2]} in the first session ({first[1]})"


def _stream_timing(session: Session) -> Iterator[str]:
    by_role: dict[str, list[Stream]] = {}
    for (_, role), stream in session.streams.items():
        by_role.setdefault(role.upper(), []).append(stream)
    for role, streams in by_role.items():
        if losses := [max(loss.seconds, 0) for one in streams for loss in one.losses]:
            yield f"the {role} has {len(losses)} break(s), which lost {sum(losses):.2f} s"
        if (tolerance := max(one.tolerance for one in streams)) > TRIGGER_TOLERANCE:
            yield f"the {role}'s uneven stamps could hide a loss of {1000 * tolerance:.0f} ms"


def _faulty_windows(session: Session) -> Iterator[str]:
    values = (value for trial in session.records.values() for value in trial.values)
    faults = [value.fault for value in values if value.fault != AFTER_PULSE]
    counts = Counter(filter(None, faults))
    if counts and counts.total() >= _OFTEN * len(faults):
        share, often = counts.total() / len(faults), counts.most_common(1)[0][0]
        yield f"{share:.0%} of the windows (most often: {often})"
