from analysis.studies import main
from analysis.studies.shoulder_finger import STUDY

main(STUDY)
