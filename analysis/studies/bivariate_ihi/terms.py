"""The IHI study's blocks, bands, data dictionary and methods."""

from analysis.studies._shared.trigger_rates import RATE_COLUMNS

FEEDBACK = ("HIGH", "MID", "LOW")
BLOCKS = ("REST", "NoFB", *FEEDBACK)
TRAINED = "trained alpha"
CONTROL_BANDS = {"4–7 Hz": (4, 7), "14–20 Hz": (14, 20), "21–30 Hz": (21, 30), "31–50 Hz": (31, 50)}
SIDES = {f"{side}_erd_percent": side for side in ("contralateral", "ipsilateral")}  # by column

_ERD = "ERD in the second before the pulse, common average, %; positive means that power fell"
COLUMNS = RATE_COLUMNS | {
    "adm_uv": "MEP in the ADM, the control muscle, µV",
    **{
        f"in_{name}": f"Whether the online ERD at the pulse lay in {name}'s box"
        for name in FEEDBACK
    },
    "contralateral_erd_percent": f"Contralateral {_ERD}",
    "ipsilateral_erd_percent": f"Ipsilateral {_ERD}",
    "ihi_percent": "Paired MEP in % of the test MEP, triggered trials; lower is more inhibition",
    "paired": "Number of paired pulses used for ihi_percent",
    "alone": "Number of single test pulses used for ihi_percent",
    "pulses": "Pulses averaged",
    "test_mep_uv": "Mean MEP of the test pulse alone, triggered trials, µV",
    "all_pulses_ihi_percent": "IHI from the block's triggered and timed pulses together",
    "timed_ihi_percent": "IHI from the other feedback blocks' timed pulses that fell in this box",
    "adm_ihi_percent": "IHI in the ADM, triggered trials",
    "adm_test_mep_uv": "Mean ADM MEP of the test pulse alone, triggered trials, µV",
    "timed_conditioning_mep_uv": "Mean conditioning MEP of the pulses in timed_ihi_percent, µV",
    "triggered_percent": "Trials in which the EEG asked for the pulse, %",
    "chance_percent": "NoFB trials that entered this block's box, %",
    "wait_s": "Mean time from the cue to the trigger, s",
    "conditioning_rmt_percent": "Conditioning intensity in % of its RMT; 0 is the test pulse alone",
    "period": "rest: the baseline of the first trials; task: from the cue to the pulse",
    "band": "Frequency band",
    "network_intensity": "Sum of significant |ciCOH| between the two hemispheres' seed channels",
    "chance_intensity": "The same sum with the trials shuffled",
    "segments": "Number of 1 s segments used",
    "rest_ihi_percent": "IHI in the REST block",
    "capability_percent": "Manipulation capability: 100 × (LOW − HIGH) / LOW of the person's IHI",
    "side": "Hemisphere, relative to the limb",
    "n": "Number of paired pulses in the correlation",
    "r": "Pearson's r of the conditioned MEP with that hemisphere's ERD",
}

METHODS = (
    "MEPs were measured peak to peak in the muscle's window (FDI and ADM: 20–45 ms after their own"
    " coil's pulse). A pulse was rejected if the coil was off by more than 3 mm or 3°, if EMG in "
    "either target muscle passed 5% of MVC in the 250 ms before (each where that was known), or if"
    " its MEP lay over 3 SD from the mean of its kind. IHI was the mean conditioned MEP in percent"
    " of the mean unconditioned MEP, from EEG-triggered trials. Offline, EEG up to 10 ms before "
    "the first pulse was filtered forward at 1–70 Hz with a mains notch and referenced to the "
    "common average, without the channels that passed 100 µV in that trial. ERD was read at C3 and"
    " C4 in the last second, with power averaged over triggered trials before the ratio. The same "
    "was done in four control bands (4–7, 14–20, 21–30 and 31–50 Hz). Manipulation capability was "
    "the fall in IHI from LOW to HIGH, in percent of LOW. Network "
    "intensity was the sum of |ciCOH| between C3 and C4 with their nearest neighbours (1 s Hann "
    "segments, 90% overlap), over the connections that beat 199 trial-shuffled surrogates at p < "
    ".05, with equal segment counts in all blocks; the thesis used a t-test there. The main test "
    "was a paired t-test of IHI in HIGH against LOW. Blocks were compared by repeated-measures "
    "ANOVA, with the Greenhouse-Geisser correction where Mauchly's test required it, and by "
    "Bonferroni-corrected paired t-tests. All tests were two-sided."
)
