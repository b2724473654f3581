"""Print ERD as it happens. Start `erdloop sim`, or give a stream: python online_erd.py NAME"""

import sys

from bcicore import ErdTracker
from hardware import open_eeg

with open_eeg(sys.argv[1] if len(sys.argv) > 1 else "sim") as eeg:
    tracker = ErdTracker(eeg.labels, eeg.rate, ["C3", "C4"], mains=50, reference=eeg.reference)
    eeg.read()  # discard the samples from before the instruction
    print("Rest for 4 s.")
    tracker.mark_baseline(4)
    values = []
    while len(values) < 80:  # ten values a second
        data, times = eeg.read(timeout=5)  # (samples, channels) in µV, and (samples,) in s
        if not len(times):
            sys.exit("The EEG stream has stopped.")
        for value in tracker.push(data, times):
            if value.erd and not values[-1].erd:
                print("Now imagine moving your right hand. Positive ERD means less power.")
            if value.fault:
                print("Fault:", value.fault)
            elif value.erd:
                print(f"ERD at C3 {value.erd['C3']:4.0f}%, at C4 {value.erd['C4']:4.0f}%")
            values.append(value)
