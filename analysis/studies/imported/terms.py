"""The sites, bands, data dictionary and methods of the analysis of imported recordings."""

SITES = ("C3", "Cz", "C4")
BANDS = {"mu": (8, 13), "beta": (14, 30)}

_SIGN = "%; positive means that power fell"
COLUMNS = {
    "event": "The marker of the trial's cue in the original recording",
    "event_time": "The cue's time in the original recording, s",
    "band": "mu is 8–13 Hz, and beta 14–30 Hz",
    "site": "The 10-10 position of the Laplacian's centre",
    "side": "The limb's side, from the condition's name or from --side",
    "trials": "Number of clean trials",
    "erd_percent": f"ERD in the task, {_SIGN}",
    "contralateral_erd_percent": f"ERD at C3 or C4, opposite the limb, {_SIGN}",
    "ipsilateral_erd_percent": f"ERD at C3 or C4, on the limb's side, {_SIGN}",
    "laterality": "Laterality index of ERD: −1 is purely contralateral, +1 ipsilateral",
}

METHODS = (
    "EEG was filtered forward at 1–70 Hz with a mains notch. Each electrode's signal was its small "
    "Laplacian; a cap too sparse for that was referenced to the common average. A signal that "
    "passed 100 µV was left out of that trial, and the whole trial was rejected if that happened "
    "at C3, Cz or C4. Power in 1 s Hann windows, 100 ms apart, was averaged over each condition's "
    "trials, and then ERD = (rest − task) / rest × 100 was taken at 8–13 Hz (mu) and 14–30 Hz "
    "(beta). A person's sessions were averaged. The laterality index was (ipsilateral − "
    "contralateral) / (|ipsilateral| + |contralateral|), from C3 and C4. ERD was tested against "
    "zero by one-sample t-tests, and hemispheres and conditions were compared by paired t-tests. "
    "All tests were two-sided and exploratory, with Bonferroni's correction within each table and "
    "band. Maps show the median over people."
)
