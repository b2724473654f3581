"""The analysis of a folder, as one call."""

from collections.abc import Sequence
from pathlib import Path

from analysis._pipeline import run_analysis
from analysis._study import Study
from analysis.studies import GENERAL, all_studies


def analyze(
    path: Path | str,
    out: Path | str | None = None,
    *,
    jobs: int | None = None,
    studies: Sequence[Study] | None = None,
) -> Path:
    """Analyse a folder, and write its report, tables and figures. No session is changed.

    Parameters
    ----------
    path : Path or str
        The folder of a whole study, of one participant or of one session.
    out : Path or str, optional
        Where to write. By default, under STUDY/derivatives.
    jobs : int, optional
        How many sessions to measure at once, each in its own process. By default, this
        follows the size of the data and the number of cores.
    studies : sequence of Study, optional
        The studies to run. By default, all that come with erdloop. A session that none of
        them takes gets the general results.

    Returns
    -------
    Path
        The path of report.html.
    """
    return run_analysis(path, out, all_studies() if studies is None else studies, GENERAL, jobs)
