"""`erdloop replay`: ERD in finished recordings."""

import json
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from bcicore.errors import UserError

if TYPE_CHECKING:
    from analysis._foreign.replay import Replay

_COLUMNS = ("file", "trial", "onset", "site", "rest_power", "task_power", "erd_percent", "rejected")
_Pair = tuple[float, float]


class _Size(str, Enum):
    small = "small"
    large = "large"


def command(
    files: Annotated[
        list[Path], Argument(help="Recordings: EDF, BDF, BrainVision, EGI, EEGLAB, FIF or XDF.")
    ],
    event: Annotated[str, Option(help="The marker of each trial's cue, such as T2.")],
    sites: Annotated[str, Option(help="The electrodes at which to measure, such as C3,C4.")],
    rest: Annotated[_Pair, Option(metavar="START END", help="Rest, in seconds from the cue.")],
    task: Annotated[_Pair, Option(metavar="START END", help="The task, in seconds from the cue.")],
    band: Annotated[_Pair, Option(metavar="LOW HIGH", help="The frequencies, in Hz.")] = (8, 13),
    laplacian: Annotated[
        _Size, Option(help="Subtract each site's nearest (small) or farther (large) neighbours.")
    ] = _Size.small,
    mains: Annotated[float | None, Option(help="Filter out mains hum at 50 or 60 Hz.")] = None,
    cap: Annotated[
        str | None, Option(help="The cap's MNE montage, such as biosemi128. Default: detect it.")
    ] = None,
    bad: Annotated[str, Option(help="Faulty electrodes to leave out, such as C5,CP4.")] = "",
    stream: Annotated[str | None, Option(help="The EEG stream's name in an XDF file.")] = None,
    table: Annotated[Path | None, Option("--csv", help="Save each trial's values here.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """Measure event-related desynchronisation (ERD) in EEG files, as a live session would.

    ERD is the fall in power from rest to the task, in percent. The files' trials are pooled.

    Example, with rest in the 2 s before each marker T2, and the task 1 to 4 s after it:

        erdloop replay run1.edf --event T2 --sites C3,C4 --rest -2 0 --task 1 4
    """
    from analysis._foreign.replay import ReplayOptions, replay

    names = _split(sites)
    options = ReplayOptions(
        event, names, rest, task, band, laplacian.value, mains, cap, _split(bad), stream
    )
    if table and table.exists() and table.suffix.lower() != ".csv" and table.is_file():
        raise UserError(f"--csv would overwrite {table}. Give a name that ends in .csv.")
    result = replay(files, options)
    if table:
        _write_table(table, result, names)
    erd = dict(zip(names, result.erd.tolist(), strict=True))
    kept, rejected = len(result.kept), len(result.trials) - len(result.kept)
    if as_json:
        print(json.dumps({"erd_percent": erd, "trials": kept, "rejected": rejected}))
        return
    print(f"ERD at {band[0]:g}-{band[1]:g} Hz (positive: power fell)")
    for site, value in erd.items():
        print(f"  {site:<5}{value:7.1f}%")
    print(f"Trials: {kept} used, {rejected} rejected" + (f": {result.reasons}" if rejected else ""))
    for site, one in result.laplacians:
        dropped = f" (left out: {' '.join(one.dropped)})" if one.dropped else ""
        print(f"{site} is {one.centre} minus the mean of {' '.join(one.neighbours)}{dropped}")


def _split(names: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in names.split(",") if name.strip())


def _write_table(path: Path, result: "Replay", sites: tuple[str, ...]) -> None:
    from bcicore.signal.spectra import erd_percent
    from bcicore.store.derived.tables import write_csv

    rows = []
    for number, trial in enumerate(result.trials, 1):
        for site, rest, task in zip(sites, trial.rest, trial.task, strict=True):
            values = ("", "", "") if trial.fault else (rest, task, float(erd_percent(rest, task)))
            about = (str(trial.file), number, round(trial.onset, 6), site)
            rows.append((*about, *values, trial.fault or ""))
    write_csv(path, [_COLUMNS, *rows])
