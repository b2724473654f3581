"""The demo's main test over several seeds: `python benchmarks/demo_seeds.py [SEED ...]`."""

import sys

from paradigms._simulate import demo
from paradigms._simulate.repeats import run_repeat

if __name__ == "__main__":
    for seed in map(int, sys.argv[1:] or range(10)):
        (test,) = run_repeat(demo.cohort(seed), [demo.PEOPLE]).tests
        outcome = test.problem or f"HIGH - LOW = {test.estimate:.0f} points, p = {test.p:.2g}"
        print(f"Seed {seed}, {test.analysed} people: {outcome}", flush=True)
