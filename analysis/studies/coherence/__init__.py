"""Do people whose EEG is coherent with their EMG also raise beta power in imagery?"""

from analysis._study import Study
from analysis.studies.coherence.measure import measure
from analysis.studies.coherence.report import main_test, report
from analysis.studies.coherence.terms import COLUMNS, METHODS

STUDY = Study(
    name="coherence",
    title="EEG-EMG coherence, and beta power in contraction and imagery",
    source="Hashimoto, Ushiba and colleagues (2010), Acta Neurobiol Exp 70: 76–85",
    paradigms=("coherence",),
    measure=measure,
    main_test=main_test,
    report=report,
    columns=COLUMNS,
    methods=METHODS,
    condition="condition",
    review_channels=("Cz", "FCz", "C1", "C2", "CPz"),
)
