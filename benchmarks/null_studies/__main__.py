"""False positives on real recordings: python -m benchmarks.null_studies DATA [STUDY ...]

DATA is the folder of public recordings. It prints the figures of docs/validation.md.
"""

import argparse
from itertools import product
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.null_studies.run import NUISANCES, PLANTED, STUDIES, rejections


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("studies", nargs="*", default=list(STUDIES))
    parser.add_argument("--repeats", type=int, default=200)
    options = parser.parse_args()
    with threadpool_limits(1):
        for name, case in product(options.studies, (*NUISANCES, PLANTED)):
            repeats = options.repeats // 10 if case == PLANTED else options.repeats
            count = rejections(options.data, name, case, repeats)
            print(f"{name}, {case}: {count} of {repeats} significant", flush=True)


if __name__ == "__main__":
    main()
