"""The analysis of reach_goal.py: is there more ERD in imagery than in relaxing?

Run it with:  erdloop analyze FOLDER --study study.py

A virtual participant's ERD comes from imagery (mu_erd) and from steering the bar (skill_db).
So, to find the power and the false-positive rate, give `erdloop simulate` these options:
--study study.py --repeats 20 --zero mu_erd --zero skill_db
"""

from statistics import mean

import pandas as pd

from analysis import Report, Session, Study, Tables, figures, stats


def measure(session: Session) -> Tables:
    """One session gives one table, with a row for each trial."""
    rows = [
        (trial.number, trial.condition, mean(erd), trial.info["points"])
        for trial in session.kept("training")
        if (erd := trial.erd("motor", "task"))
    ]
    table = pd.DataFrame(rows, columns=["trial", "condition", "erd", "points"])
    return {"erd": table.sort_values("condition", kind="stable")}


def main_test(tables: Tables) -> stats.Result:
    """`tables` now has the rows of all sessions, with the column `participant`."""
    means = stats.cell_means(tables["erd"], "erd", "condition")
    means = means.reindex(columns=["imagery", "relax"])
    return stats.paired_t("ERD (%): imagery − relax", means["imagery"], means["relax"])


def report(report: Report, tables: Tables) -> None:
    report.finding(f"ERD in imagery against relaxing: {report.main}.")
    report.tests(report.main)
    labels = {"erd": figures.ERD_LABEL, "points": "Points in a trial"}
    plot = figures.group_plot(tables["erd"], labels, "condition")
    report.figure("conditions", plot, "Each person's means, and the group's with its 95% interval.")


STUDY = Study(
    name="goal",
    title="Reaching an ERD goal by imagery",
    source="",
    paradigms=("reach_goal",),
    measure=measure,
    main_test=main_test,
    report=report,
    columns={
        "erd": "Mean online ERD in the task, %; positive means that power fell",
        "points": "How many of the task's online values reached the goal",
    },
    methods="Each person's mean online ERD in imagery and in relaxing entered a paired t-test.",
)
