"""The data dictionary and methods of shoulder and finger imagery."""

from analysis.studies._shared.shoulder_report import EEG_COLUMNS, EEG_METHODS

COLUMNS = EEG_COLUMNS | {
    "cell": "Block and condition",
    "mep_rejected": "Why the trial's MEP is left out; n/a if it is kept",
    "pulse_erd_db": "8–13 Hz ERD at C3 or C4, under the coil, in the second before the pulse, "
    "dB; negative: power fell",
    "n": "Number of imagery pulses in the correlation",
    "rho": "Spearman's partial ρ of the MEP with ERD in dB, holding the trial's number and the "
    "background EMG constant; negative: more ERD, larger MEP",
    "plain_rho": "The same ρ with nothing held constant, as in the paper",
    "plain_p": "Two-sided p of plain_rho",
    "imagery_mep_uv": "Mean MEP in imagery, µV",
    "relax_mep_uv": "Mean MEP in Relax trials, µV",
    "best_rho": "Exploratory: the lowest ρ of any channel on the coil's side",
    "chance_rho": "The mean of that lowest ρ when the MEPs are shuffled",
    "best_p": "Share of shuffles with as low a ρ: one-sided, and corrected for the choice",
}

METHODS = (
    f"{EEG_METHODS} A trial's EEG counted until 10 ms before its pulse. MEPs were measured "
    "peak to peak in each muscle's window (FDI 20–45 ms, trapezius 6–35 ms). A pulse was rejected "
    "if the coil was known to be off by more than 3 mm or 3°, and a block if under a quarter of "
    "its pulses gave a response of twice the noise. MEPs in imagery and at rest were compared by "
    "paired t-test. For each person, Spearman's ρ related the MEPs of imagery trials to ERD in the "
    "second before the pulse, against that trial's baseline. The channel was fixed beforehand as "
    "C3 or C4 under the coil, where the paper chose the best one. The main test was a one-sample "
    "t-test, for the trapezius and the ipsilateral hemisphere, of the partial ρ that holds the "
    "trial's number and the background EMG constant; the paper's plain ρ is given beside it. "
    "Movement and imagery were "
    "compared by the Mann-Whitney test. Tests were two-sided."
)
