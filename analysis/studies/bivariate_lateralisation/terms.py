"""The lateralisation study's data dictionary and methods."""

_ERD = "ERD over the imagery in that hemisphere's band, %; positive means that power fell"
COLUMNS = {
    "visit": "1 to 4",
    "limb": "shoulder or hand",
    "target": "The hemisphere that the visit trained; absent while the study is blinded",
    "order": "The participant's order of visits, A to D; absent while the study is blinded",
    "contralateral_erd_percent": f"Contralateral {_ERD}",
    "ipsilateral_erd_percent": f"Ipsilateral {_ERD}",
    "laterality": "Laterality index of ERD: −1 is purely contralateral, +1 purely ipsilateral",
    "ratio_laterality": "Laterality index of task / rest power; negative is contralateral",
    "score": "The trial's score, from the true ERD",
    "total_score": "The mean score of the kept trials, times the trials planned for a block",
    "pooled_score": "total_score, averaged over a person's two visits with that limb",
    "target_level_percent": "The ERD that the target side had to reach for a score, %",
    "network": "Within the contralateral or ipsilateral hemisphere, or between the two",
    "network_intensity": "Sum of significant |ciCOH| from the seed channels, at rest",
    "chance_intensity": "The same sum with the trials shuffled",
    "connections": "Pairs of channels that were tested",
    "segments": "Number of 1 s segments used",
}

METHODS = (
    "A trial was rejected if, in any watched muscle, the mean rectified EMG (5–450 Hz) of the "
    "imagery passed the mean + SD of its 300 ms moving average in the baseline. EEG was filtered "
    "forward at 1–70 Hz with a mains notch and referenced to the common average, without the "
    "channels that passed 100 µV in that trial. Power in 1 s Hann windows (90% overlap) was "
    "averaged over trials, and ERD was read at C3 and C4 over the whole imagery, in each "
    "hemisphere's band. The laterality index was (ipsilateral − contralateral) / (|ipsilateral| + "
    "|contralateral|), on ERD as the thesis prints it, and on the ratios of task to rest, which "
    "gives values of the thesis's size. Network intensity was the sum of |ciCOH| in the baselines "
    "(1 s Hann segments, 50% overlap), from C3 or C4 and its nearest neighbours to the rest of "
    "that hemisphere, or to the other hemisphere's seeds. A connection counted if it beat 199 "
    "trial-shuffled surrogates at p < .05, where the thesis used a t-test; pre and post had the "
    "same connections and segment counts. The main test was a t-test of the change in ERD from pre "
    "to post, target minus other hemisphere, averaged over each limb's two visits: the signed form "
    "of the target × hemisphere interaction in the three-way repeated-measures ANOVA. Carry-over "
    "was tested on the pre blocks, by order and visit (Type III). Pre and post were compared by "
    "paired t-tests, and changes were related by Spearman's ρ, as differences and not as ratios. "
    "All tests were two-sided."
)
