"""`erdloop replay`: ERD in finished recordings."""

import json
import sys
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from bcicore.errors import UserError
from paradigms._cli.reading import FORMATS, LabelsOption, StreamOption, UnitOption, names

if TYPE_CHECKING:
    from analysis._foreign.replay import Replay

_COLUMNS = ("file", "trial", "onset", "site", "rest_power", "task_power", "erd_percent", "rejected")
_Pair = tuple[float, float]


class _Size(str, Enum):
    small = "small"
    large = "large"


def command(
    files: Annotated[list[Path], Argument(help=f"Recordings: {FORMATS}.")],
    event: Annotated[str, Option(help="The marker of each trial's cue, such as T2.")],
    sites: Annotated[str, Option(help="The electrodes at which to measure, such as C3,C4.")],
    rest: Annotated[_Pair, Option(metavar="START END", help="Rest, in seconds from the cue.")],
    task: Annotated[_Pair, Option(metavar="START END", help="The task, in seconds from the cue.")],
    band: Annotated[_Pair, Option(metavar="LOW HIGH", help="The frequencies, in Hz.")] = (8, 13),
    laplacian: Annotated[
        _Size, Option(help="Subtract each site's nearest (small) or farther (large) neighbours.")
    ] = _Size.small,
    minus: Annotated[
        str, Option(help="Subtract these channels' mean instead, such as Cz. For a sparse cap.")
    ] = "",
    mains: Annotated[float | None, Option(help="Filter out mains hum at 50 or 60 Hz.")] = None,
    cap: Annotated[
        str | None, Option(help="The cap's MNE montage, such as biosemi128. Default: detect it.")
    ] = None,
    bad: Annotated[str, Option(help="Faulty electrodes to leave out, such as C5,CP4.")] = "",
    stream: StreamOption = None,
    unit: UnitOption = None,
    labels: LabelsOption = "",
    table: Annotated[Path | None, Option("--csv", help="Save each trial's values here.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """Measure event-related desynchronisation (ERD) in EEG files, as a live session would.

    ERD is the fall in power from rest to the task, in percent, for each file and for all.

    Example, with rest in the 2 s before each marker T2, and the task 1 to 4 s after it:

        erdloop replay run1.edf --event T2 --sites C3,C4 --rest -2 0 --task 1 4
    """
    from analysis._foreign.replay import ReplayOptions, replay

    options = ReplayOptions(
        event=event,
        sites=names(sites),
        rest=rest,
        task=task,
        band=band,
        size=laplacian.value,
        mains=mains,
        cap=cap,
        bad=names(bad),
        stream=stream,
        unit=unit,
        labels=names(labels),
        minus=names(minus),
    )
    if table and table.is_file() and any(one.exists() and table.samefile(one) for one in files):
        raise UserError(f"--csv would overwrite the recording {table}. Give another name.")
    if table and table.exists() and table.suffix.lower() != ".csv" and table.is_file():
        raise UserError(f"--csv would overwrite {table}. Give a name that ends in .csv.")
    result = replay(files, options)
    if table:
        _write_table(table, result, options.sites)
    for note in result.notes:
        print(note, file=sys.stderr)
    summary = _summary(result, options.sites)
    if len(files) > 1:
        apart = result.by_file().items()
        summary["files"] = {str(file): _summary(one, options.sites) for file, one in apart}
    if as_json:
        print(json.dumps(summary))
        return
    print(f"ERD at {band[0]:g}-{band[1]:g} Hz (positive: power fell)")
    for site, value in summary["erd_percent"].items():
        print(f"  {site:<5}{value:7.1f}%")
    reasons = f": {result.reasons}" if result.reasons else ""
    print(f"Trials: {summary['trials']} used, {summary['rejected']} rejected{reasons}")
    for site, one in result.laplacians:
        others = "the mean of " * (len(one.neighbours) > 1) + " ".join(one.neighbours)
        dropped = f" (left out: {' '.join(one.dropped)})" if one.dropped else ""
        print(f"{site} is {one.centre} minus {others}{dropped}")
    if len(files) > 1:
        _print_files(summary["files"], options.sites)


def _summary(result: "Replay", sites: tuple[str, ...]) -> dict[str, Any]:
    kept = len(result.kept)
    erd = dict(zip(sites, result.erd.tolist(), strict=True)) if kept else dict.fromkeys(sites)
    return {"erd_percent": erd, "trials": kept, "rejected": len(result.trials) - kept}


def _print_files(files: dict[str, Any], sites: tuple[str, ...]) -> None:
    print("\n" + "".join(f"{title:>10}" for title in (*sites, "used", "rejected")) + "  file")
    for file, one in files.items():
        values = [
            "-" if value is None else f"{value:.1f}%" for value in one["erd_percent"].values()
        ]
        cells = (*values, one["trials"], one["rejected"])
        print("".join(f"{cell:>10}" for cell in cells) + f"  {file}")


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
