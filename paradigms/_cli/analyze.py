"""`erdloop analyze`: from raw files to a report."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def command(
    folder: Annotated[Path, Argument(help="A session, a participant or a whole study.")],
    out: Annotated[Path | None, Option(help="By default, STUDY/derivatives.")] = None,
    jobs: Annotated[int | None, Option(min=1, help="Sessions to read at once.")] = None,
    review: Annotated[
        bool, Option("--review", help="Only write the pages for a review blind to condition.")
    ] = False,
) -> None:
    """Write report.html, results.json, tidy tables and figures. Raw files are not touched."""
    if review:
        from analysis._review.page import write_review_pages

        print(*write_review_pages(folder), sep="\n")
        return
    from analysis import analyze

    print(analyze(folder, out, jobs=jobs))
