from analysis.studies import main
from analysis.studies.imported import STUDY

main(STUDY)
