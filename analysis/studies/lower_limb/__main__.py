from analysis.studies import main
from analysis.studies.lower_limb import STUDY

main(STUDY)
