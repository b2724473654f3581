from analysis.studies import main
from analysis.studies.bivariate_ihi import STUDY

main(STUDY)
