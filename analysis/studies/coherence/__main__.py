from analysis.studies import main
from analysis.studies.coherence import STUDY

main(STUDY)
