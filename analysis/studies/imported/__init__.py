"""ERD by condition, in recordings that `erdloop import` made into sessions."""

from analysis._study import Study
from analysis.studies.imported.measure import measure
from analysis.studies.imported.report import report
from analysis.studies.imported.terms import COLUMNS, METHODS

STUDY = Study(
    name="imported",
    title="ERD in imported recordings",
    source="",
    paradigms=("imported",),
    measure=measure,
    report=report,
    columns=COLUMNS,
    methods=METHODS,
    condition="condition",
)
