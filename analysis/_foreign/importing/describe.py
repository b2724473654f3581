"""The session.json of an imported session: its channels, its date and its originals."""

from collections.abc import Sequence
from datetime import datetime
from importlib.metadata import version

from analysis._foreign.importing.options import COHERENCE, IMPORTED, LOWER_LIMB, ImportOptions
from analysis._foreign.importing.runs import Run, stronger_mains
from bcicore.engine.messages import Setup
from bcicore.errors import UserError
from bcicore.signal import montage
from bcicore.signal.channels import find_channel, listed
from bcicore.signal.streams import StreamHeader
from bcicore.store.session import FORMAT_VERSION, Description, Setting

_LOWEST_RATE = 64  # Hz; the analyses go up to 30 Hz
_FIRST_YEAR = 1971  # earlier dates stand for an unknown one


def describe(
    participant: str, runs: Sequence[Run], options: ImportOptions, settings: dict[str, Setting]
) -> Description:
    first = runs[0]
    _check_alike(runs)
    bad = [find_channel(first.recording.labels, name) for name in options.bad]
    bad += [name for run in runs for name in run.sidecars.bad]
    setup = _setup(first, options)
    bad += _check_sites(first, options, setup, bad)
    return Description(
        format_version=FORMAT_VERSION,
        participant=participant,
        paradigm=IMPORTED,
        study=options.study,
        started=started(first),
        seed=int(first.original.sha256[:7], 16),  # tells apart sessions with the same date
        simulated=any(run.sidecars.simulated for run in runs),
        settings=settings,
        rig={"name": IMPORTED, "cap": options.cap, "bad_channels": sorted(set(bad))},
        setup=setup,
        versions={"erdloop": version("erdloop")},
        rig_file="",
        imported=tuple(run.original for run in runs),
    )


def started(run: Run) -> str:
    """When the recording began, or else the present time. A time with no zone gets this one's."""
    time = run.recording.started
    time = time if time and _FIRST_YEAR <= time.year <= datetime.now().year else datetime.now()
    return (time if time.tzinfo else time.astimezone()).isoformat(timespec="seconds")


def _check_alike(runs: Sequence[Run]) -> None:
    first = runs[0].recording
    if first.rate < _LOWEST_RATE:
        raise UserError(
            f"{runs[0].original.name} has {first.rate:g} samples a second, and the analysis needs "
            f"{_LOWEST_RATE}. Give the recording as it was before it was resampled."
        )
    for run in runs[1:]:
        if (run.recording.rate, run.recording.labels) != (first.rate, first.labels):
            raise UserError(
                f"{run.original.name} has another rate or other channels than "
                f"{runs[0].original.name}. Import them one by one, as separate sessions."
            )


def _setup(run: Run, options: ImportOptions) -> Setup:
    recording, muscles = run.recording, {}
    if options.emg:
        label = find_channel(recording.labels, options.emg)
        if label in recording.unscaled:
            raise UserError(f"{label} is not a voltage. Give --emg the muscle's channel.")
        muscles[options.emg] = "eeg", recording.labels.index(label)
    header = StreamHeader(
        name=IMPORTED,
        rate=recording.rate,
        labels=recording.labels,
        unscaled=recording.unscaled,
        simulated=run.sidecars.simulated,
    )
    mains = options.mains or run.sidecars.mains or stronger_mains(recording)
    return Setup(streams={"eeg": header}, mains=mains, muscles=muscles)


def _check_sites(run: Run, options: ImportOptions, setup: Setup, bad: list[str]) -> list[str]:
    """Refuse a cap that the study cannot use. Gives the other channels that could pass for EEG."""
    recording, cap = run.recording, options.cap
    muscles = {recording.labels[column] for _, column in setup.muscles.values()}
    voltages = [one for one in recording.labels if one not in {*recording.unscaled, *muscles}]
    placed = list(montage.positions(voltages, cap))
    taken = placed if 2 * len(placed) > len(voltages) else voltages  # as `Session.labels` does
    kinds = dict(zip(recording.labels, recording.kinds, strict=True))
    others = [one for one in taken if kinds[one] != "eeg" or one in run.sidecars.not_eeg]
    usable = [one for one in taken if one not in (*others, *bad)]
    sites = ["Cz"] if options.study in (LOWER_LIMB, COHERENCE) else ["C3", "C4"]
    found = [site for site in sites if has_site(usable, site, cap)]
    if len(usable) < 2 or len(found) < (1 if options.study == IMPORTED else len(sites)):
        raise UserError(
            f"The analysis needs {' and '.join(sites)} and other EEG channels, but the good ones "
            f"of {run.original.name} are: {listed(usable) or 'none'}. Name the cap with --cap, or "
            "the channels with --labels."
        )
    if options.study == COHERENCE:
        montage.laplacian(taken, "Cz", "small", cap=cap, bad=[*set(taken) - set(usable)])
    return others


def has_site(labels: Sequence[str], site: str, cap: str | None) -> bool:
    try:
        return bool(montage.locate(labels, site, cap))
    except UserError:
        return False
