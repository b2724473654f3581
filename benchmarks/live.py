"""Live speed, measured from outside. It needs the extra `benchmarks`, and a quiet computer.

    python benchmarks/live.py compare     erdloop, bare pylsl and MNE-LSL in turn; then triggers
    python benchmarks/live.py endure      erdloop alone: lost samples, memory and delay over time

`compare` opens a window and the console; with no display, put xvfb-run in front.
"""

import argparse
import tempfile
import time
from functools import partial
from pathlib import Path

import _contenders as contenders
import numpy as np
from pylsl import local_clock

CONTENDERS = {
    "bare pylsl": partial(contenders.peer, "bare"),
    "MNE-LSL": partial(contenders.peer, "mne-lsl"),
    "erdloop": contenders.erdloop,
}


def spread(milliseconds):
    median, p99, worst = np.percentile(milliseconds, [50, 99, 100])
    return f"median {median:.2f} ms, p99 {p99:.2f}, worst {worst:.2f} (n = {len(milliseconds)})"


def compare(folder, options):
    runs = {name: [] for name in CONTENDERS}
    with contenders.Amplifier(folder) as amplifier:
        for _ in range(options.rounds):
            for name, contender in CONTENDERS.items():
                runs[name].append(contender(amplifier, options.seconds or 12))
        whole = options.trials and contenders.whole_session(amplifier, folder, options.trials)
    for name, watched in runs.items():
        delays = [amplifier.delays(each.stamps, each.arrivals) for each in watched]
        rounds = " ".join(f"{np.median(each):.2f}" for each in delays)
        cpu, memory = np.mean([w.cpu for w in watched]), max(w.megabytes[-1] for w in watched)
        print(f"Value, {name}: {spread(np.concatenate(delays))}; by round {rounds}")
        print(f"    {cpu:.1f}% of a core, {memory:.0f} MB")
    if whole:
        report_triggers(amplifier, *whole)


def report_triggers(amplifier, outcomes, rises, costs):
    sent = [outcome for outcome in outcomes if outcome.sent]
    first, second = np.array(rises["conditioning"]), np.array(rises["test"])
    moments = np.array([outcome.request.moment for outcome in sent])
    by_eeg = np.array([outcome.trigger == "eeg" for outcome in sent])
    print(f"Whole session: {len(sent)} of {len(outcomes)} pairs sent")
    print("    the loop took {:.1f}% of a core, {:.0f} MB".format(*costs))
    print(
        f"Trigger byte, from the push: {spread(amplifier.delays(moments[by_eeg], first[by_eeg]))}"
    )
    print(f"Timed pulse, off its time: {spread(1000 * abs(first - moments)[~by_eeg])}")
    print(f"Two lines, off 10 ms: {spread(abs(1000 * (second - first) - 10))}")
    late = []
    for _ in range(500):
        due = local_clock() + 0.01
        time.sleep(0.01)
        late.append(1000 * (local_clock() - due))
    print(f"An idle sleep of 10 ms, late by: {spread(late)}")


def endure(folder, options):
    with contenders.Amplifier(folder, options.channels, options.rate) as amplifier:
        seen = contenders.erdloop(amplifier, options.seconds or 3600)
    print(f"{seen.lost} samples lost; {seen.cpu:.1f}% of a core")
    delays = np.array_split(amplifier.delays(seen.stamps, seen.arrivals), 6)
    for sixth, memory in zip(delays, np.array_split(seen.megabytes, 6), strict=True):
        print(f"{spread(sixth)}; {max(memory, default=np.nan):.1f} MB")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("what", choices=["compare", "endure"])
    parser.add_argument("--seconds", type=float, help="of each turn: 12, or an hour for endure")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--trials", type=int, default=60, help="with triggers; 0 leaves them out")
    parser.add_argument("--channels", type=int, default=129, help="for endure")
    parser.add_argument("--rate", type=int, default=1000, help="for endure")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        {"compare": compare, "endure": endure}[options.what](Path(folder), options)


if __name__ == "__main__":
    main()
