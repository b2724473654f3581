from analysis.studies import main
from analysis.studies.shoulder_finger_execution import STUDY

main(STUDY)
