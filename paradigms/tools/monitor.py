"""Open this script in PsychoPy's Runner to start `erdloop monitor`. It takes the same options."""

import sys

from paradigms._cli import main

if __name__ == "__main__":
    options = sys.argv[1:]
    from_runner = options in ([], ["--pilot"])
    main(["monitor", *options, *(["--dialog"] if from_runner else [])])
