"""`erdloop import`: other programs' recordings become sessions that can be analysed."""

import sys
from enum import Enum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bcicore.errors import UserError
from paradigms._cli.reading import LabelsOption, StreamOption, UnitOption, names

_Period = tuple[float, float] | None


class _Side(str, Enum):
    left = "left"
    right = "right"


def command(
    recordings: Annotated[
        list[Path], Argument(help="The runs of one session, or the folder of a BIDS data set.")
    ],
    out: Annotated[Path, Option(help="The study's folder.")],
    event: Annotated[
        list[str],
        Option(metavar="LABEL=CONDITION", help="A cue's marker and its condition. Give one each."),
    ],
    participant: Annotated[
        str | None, Option(help="Whose recordings they are. With BIDS: import only this person.")
    ] = None,
    rest: Annotated[
        _Period, Option(metavar="START END", help="Rest, in seconds from the cue. Default: -2 0.")
    ] = None,
    task: Annotated[
        _Period,
        Option(metavar="START END", help="The task, in seconds from the cue. Default: 1 4."),
    ] = None,
    study: Annotated[
        str | None,
        Option(
            "--as",
            help="Analyse as shoulder_finger_execution, lower_limb or coherence, with that "
            "study's conditions and default periods.",
        ),
    ] = None,
    side: Annotated[
        _Side | None, Option(help="The limb's side, if the conditions' names do not give it.")
    ] = None,
    emg: Annotated[str | None, Option(help="For coherence: the muscle's channel.")] = None,
    level: Annotated[
        float | None, Option(help="For coherence: the contraction, in % of the maximum.")
    ] = None,
    mains: Annotated[float | None, Option(help="50 or 60 Hz. Default: detect it.")] = None,
    cap: Annotated[
        str | None, Option(help="The cap's MNE montage, such as biosemi128. Default: detect it.")
    ] = None,
    bad: Annotated[str, Option(help="Faulty electrodes to leave out, such as C5,CP4.")] = "",
    unit: UnitOption = None,
    labels: LabelsOption = "",
    stream: StreamOption = None,
) -> None:
    """Copy EEG that another program recorded into a study, so that it can be analysed.

    The originals are not changed. Afterwards, run `erdloop analyze` on the study's folder.

    Examples, for two runs of one person and for a BIDS data set:

        erdloop import a.edf b.edf --participant P01 --out study --event T1=left --event T2=right
        erdloop import bids_folder --out study --event left_hand --event right_hand
    """
    from analysis._foreign.importing.options import IMPORTED, ImportOptions, checked, parse_events
    from analysis._foreign.importing.write import NoCues, import_session, planned_sessions

    options = ImportOptions(
        conditions=parse_events(event),
        study=study or IMPORTED,
        given_rest=rest,
        given_task=task,
        side=None if side is None else "left" if side is _Side.left else "right",
        mains=mains,
        cap=cap,
        bad=tuple(names(bad)),
        emg=emg,
        level=level,
        stream=stream,
        unit=unit,
        labels=tuple(names(labels)),
    )
    options, planned = checked(options), planned_sessions(recordings, participant, out)
    done = failed = 0
    for who, paths in planned:
        try:
            folder, notes = import_session(paths, who, out, options)
        except UserError as error:
            if len(planned) == 1:
                raise
            failed += not isinstance(error, NoCues)  # a data set may have other tasks too
            print(f"Left out {paths[0].name}. {error}", file=sys.stderr)
        else:
            done += 1
            print(folder, *(f"  {note}" for note in notes), sep="\n", flush=True)
    if failed or not done:
        raise UserError(
            f"Only {done} of {len(planned)} sessions were imported. Mend what is named above, and "
            "run the same command again."
        )
