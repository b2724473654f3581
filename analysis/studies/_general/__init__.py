"""The report of any session that no study takes: calibration, set-up, or a lab's own paradigm."""

from analysis._study import Study
from analysis.studies._general.measure import measure
from analysis.studies._general.report import report

STUDY = Study(
    name="general",
    title="General results",
    source="",
    paradigms=(),
    measure=measure,
    report=report,
    condition="paradigm",
    columns={
        "online_erd_percent": "Median online ERD in the task, %; positive means that power fell",
        "site": "The signal that was tracked online",
        "measure": "rmt: resting motor threshold; si1mv: 1 mV intensity; mvc: maximal contraction",
        "value": "Thresholds in % of maximum output; MVC in µV RMS or the force's own unit",
        "method": "How the threshold was estimated",
        "band_from_hz": "Lower edge of the band that the calibration chose, Hz",
        "band_to_hz": "Upper edge of that band, Hz",
        "rest_erd_percent": "Median ERD in that band at rest, %",
        "imagery_erd_percent": "Median ERD in that band during imagery, %",
        "clean_trials": "Trials that the calibration could use",
        "pulses": "Pulses that the recruitment curve was fitted to",
        "plateau_uv": "Top of the fitted curve, µV; n/a if the MEPs did not level off",
        "midpoint_percent": "Intensity half way up the fitted curve, % of maximum output",
        "peak_slope": "Slope at the midpoint, µV for each 1% of maximum output",
    },
    methods=(
        "Offline, EEG was filtered forward at 1–70 Hz with a mains notch and referenced to the "
        "common average, without the channels that passed 100 µV in a trial. Power in 1 s Hann "
        "windows was averaged over trials before it was compared with the baseline."
    ),
)
