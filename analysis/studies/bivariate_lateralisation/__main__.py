from analysis.studies import main
from analysis.studies.bivariate_lateralisation import STUDY

main(STUDY)
