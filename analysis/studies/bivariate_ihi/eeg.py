"""The IHI study's EEG: ERD before the pulse, interhemispheric connectivity and the cursor."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from analysis import figures, measures
from analysis._session import Session, timing
from analysis._session.stretch import Stretch
from analysis._study import Tables
from analysis.figures._scalp import connections
from analysis.measures._erd import mean_of_known
from analysis.measures._layout import SITES
from analysis.measures._spectra import bins
from analysis.studies._shared.erd_maps import LOST
from analysis.studies._shared.seeds import seed_groups
from analysis.studies._shared.sweeps import sweep_table
from analysis.studies.bivariate_ihi.terms import CONTROL_BANDS, FEEDBACK, SIDES, TRAINED
from bcicore.signal.spectra import Band
from bcicore.signal.streams import Array
from bcicore.store.ledger import TrialRecord

ERD_COLUMNS = list(SIDES)

_RUN = 31  # segments that are shuffled together; a baseline of 4 s has this many
_MOST_SEGMENTS = 40 * _RUN  # about as many as one block gives
_SPAN = (4, 50)


@dataclass
class _Pool:
    """Spectra of the seed channels in one condition, each (channels, segments, frequencies)."""

    pieces: list[Array] = field(default_factory=list)

    def add(self, data: Array, rate: float, span: Band) -> None:
        full = sum(one.shape[1] for one in self.pieces) >= _MOST_SEGMENTS
        if not full and data.shape[1] >= rate and np.isfinite(data).all():
            spectra = measures.trial_spectra(data, rate, band=span, overlap=0.9)[0]
            self.pieces.append(spectra.astype(np.complex64))

    def runs(self) -> Array:
        """(runs, channels, segments, frequencies). Trials differ in length, and runs do not."""
        joined = np.concatenate(self.pieces, axis=1)[:, :_MOST_SEGMENTS]
        count = joined.shape[1] // _RUN
        return (
            joined[:, : count * _RUN]
            .reshape(len(joined), count, _RUN, joined.shape[2])
            .swapaxes(0, 1)
        )


def explore(session: Session, tables: Tables) -> Tables:
    pulses, sides = tables["trials"].copy(), (session.contralateral, session.ipsilateral)
    centres, seeds = [session.channel(SITES[side]) for side in sides], seed_groups(session)
    rows = [session.labels.index(label) for group in seeds for label in group]
    span = (_SPAN[0], min(_SPAN[1], int(session.rate / 2) - 1))
    on_right = (
        figures.scalp_points(session, np.zeros(len(session.labels))).set_index("channel")["x"] > 0
    )
    ipsilateral = on_right.reindex(session.labels, fill_value=False).to_numpy(bool)
    pulses = pulses.assign(eeg_rejected=None, **dict.fromkeys(ERD_COLUMNS, np.nan))
    powers: dict[str, list[Array]] = {}
    band_powers: dict[tuple[str, str], list[Array]] = {}
    band_erd = []
    pools: dict[tuple[str, str], _Pool] = {}
    bands: list[Band] = []
    usable = {one.serial for one in session.kept()}
    for at, pulse in pulses[pulses["serial"].isin(usable)].iterrows():
        trial = session.records[pulse["serial"]]
        sites = [site for side in sides if (site := session.site(trial, side))]
        if len(sites) < 2 or not (cut := _until_pulse(session, trial)):
            pulses.loc[at, "eeg_rejected"] = "no pulse was asked for"
            continue
        (stretch, rest), bands = cut, [site.band for site in sites]
        both = [_powers(stretch, rest, band) for band in bands]
        power = np.where(ipsilateral, both[1], both[0])
        lost = np.isnan(power[:, centres]).any()
        pulses.loc[at, "eeg_rejected"] = LOST if lost else ""
        pulses.loc[at, ERD_COLUMNS] = measures.erd_percent(*power[:, centres])
        controls = _control_powers(replace(stretch, data=stretch.data[centres]), rest, span[1])
        band_erd += [(trial.serial, k, *measures.erd_percent(*v)) for k, v in controls.items()]
        if pulse["trigger"] == "eeg" and (not pulse["rejected"] or pd.isna(pulse["kind"])):
            powers.setdefault(trial.block, []).append(power)
            for name, one in controls.items():
                band_powers.setdefault((trial.block, name), []).append(one)
        if rows:
            own = Stretch(stretch.data[rows], stretch.rate, stretch.start)
            pools.setdefault(("rest", ""), _Pool()).add(own.between(*rest), own.rate, span)
            task = pools.setdefault(("task", trial.block), _Pool())
            task.add(own.between(0, own.end), own.rate, span)
    erd = {name: _erd_of_mean(one) for name, one in powers.items()}
    band_blocks = [(*key, *_erd_of_mean(one)) for key, one in band_powers.items()]
    by_block = pd.DataFrame(
        [(k, *v[centres]) for k, v in erd.items()], columns=["block", *ERD_COLUMNS]
    )
    scalp = [figures.scalp_points(session, one).assign(block=name) for name, one in erd.items()]
    return {
        "trials": pulses,
        "blocks": tables["blocks"].merge(by_block, how="left", on="block"),
        "band_erd": pd.DataFrame(band_erd, columns=["serial", "band", *ERD_COLUMNS]),
        "band_blocks": pd.DataFrame(band_blocks, columns=["block", "band", *ERD_COLUMNS]),
        "_scalp": _joined(scalp),
        "_sweeps": sweep_table(session, pulses[pulses["rejected"] == ""]),
        "_cursor": _cursor(session),
        **_networks(session, pools, seeds, bins(span), bands),
    }


def _until_pulse(session: Session, trial: TrialRecord) -> tuple[Stretch, Band] | None:
    """The EEG from the baseline to the pulse, and the baseline's span, in s from the cue."""
    task = timing.task_phase(trial)
    if not (task and trial.request and (rest := timing.baseline(trial, task.phase.name))):
        return None
    moment = timing.onset(trial, timing.PULSE) or trial.request.moment
    return session.eeg(trial, task.phase.name, rest[0], moment - task.onset), rest


def _powers(stretch: Stretch, rest: Band, band: Band) -> Array:
    """(2, channels): at rest, and in the last second."""
    parts = stretch.between(*rest), stretch.last(1.0)
    return np.array([measures.band_power(one, stretch.rate, band=band) for one in parts])


def _control_powers(stretch: Stretch, rest: Band, highest: float) -> dict[str, Array]:
    """`_powers` in each control band, up to the highest frequency in Hz that the rate allows."""
    return {
        name: _powers(stretch, rest, (low, min(high, highest)))
        for name, (low, high) in CONTROL_BANDS.items()
        if low <= highest
    }


def _erd_of_mean(powers: list[Array]) -> Array:
    """ERD in % by channel, from trials' `_powers`. They are averaged before the ratio."""
    return measures.erd_percent(*mean_of_known(np.array(powers)))


def _networks(
    session: Session,
    pools: dict[tuple[str, str], _Pool],
    seeds: list[list[str]],
    frequencies: Array,
    tracked: list[Band],
) -> Tables:
    runs = {key: pool.runs() for key, pool in pools.items() if pool.pieces}
    # Blocks are cut to equal size, so leave out one with very little data.
    tasks = [key for key, one in runs.items() if key[0] == "task" and len(one) >= 5]
    runs |= dict(zip(tasks, measures.equal_trials([runs[key] for key in tasks]), strict=True))
    rows, lines = [], []
    for (period, block), spectra in runs.items():
        bands = {TRAINED: (np.min(tracked), np.max(tracked))} | CONTROL_BANDS
        for name, (low, high) in bands.items():
            inside, half = (frequencies >= low) & (frequencies <= high), len(seeds[0])
            channels = range(half), range(half, spectra.shape[1])
            found = measures.network_intensity(spectra[..., inside], *channels)
            rows.append((period, block, name, found.intensity, found.chance, found.segments))
            if name == TRAINED and not found.reason:
                strengths = np.where(found.significant, found.magnitudes, 0)
                links = connections(session, seeds[0], seeds[1], strengths)
                lines.append(links.assign(block=block or "Baseline"))
    columns = ["period", "block", "band", "network_intensity", "chance_intensity", "segments"]
    return {"network": pd.DataFrame(rows, columns=columns), "_connections": _joined(lines)}


def _cursor(session: Session) -> pd.DataFrame:
    """Where the cursor was in the clean windows of the task, and where it triggered."""
    rows = []
    for name in FEEDBACK:
        points, marks, box = [], [], None
        for trial in session.kept(name):
            task = timing.task_phase(trial)
            if not task or len(axes := task.phase.axes) != 2:
                continue
            clean = [v for v in trial.values if v.phase == task.phase.name and not v.fault]
            points += [at for value in clean if (at := value.true_position or value.position)]
            if (request := trial.request) and request.trigger == "eeg":
                marks.append([axis.position(request.erd[axis.site]) for axis in axes])
            box = [(aim.low, aim.high) for aim in task.phase.scene.aims]
        if points and box:
            rows.append((name, np.array(points, np.float32), np.reshape(marks, (-1, 2)), box))
    return pd.DataFrame(rows, columns=["block", "points", "marks", "box"])


def _joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables) if tables else pd.DataFrame(columns=["block", "value"])
