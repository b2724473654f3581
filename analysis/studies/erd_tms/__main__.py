from analysis.studies import main
from analysis.studies.erd_tms import STUDY

main(STUDY)
