"""The statistics, against the papers' own tables and against other implementations."""

import numpy as np
import pandas as pd
import pingouin
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from statsmodels.formula.api import mixedlm, ols
from statsmodels.stats.anova import AnovaRM, anova_lm

from analysis import stats
from analysis.measures import coherence_limit

NAN = np.nan

# Hasegawa et al. (2017), J NeuroEng Rehabil 14:85, Table 1: trapezius MEPs in µV.
IMAGERY = (
    "1508.4 2691.1 102.2 2470.1 218 313.6 106.5 165.5 131.1 nan 125.6 nan 140.2 366.2 125.6 57.2"
)
REST = "1507.3 2644.2 92.8 2455.7 208.1 119.5 69.6 170.6 100.6 nan 90.6 nan 96.1 372.1 90.6 48.8"

# Hashimoto et al. (2010), Acta Neurobiol Exp 70:76-85, Table I: maxima in 14-30 Hz.
COHERENCE = "0.474 0.456 0.386 0.192 0.182 0.165 0.150 0.060 0.039 0.029 0.023 0.016 0.012"
TRPI_EXECUTION = "257 132 162 104 65 50 54 -1 13 2 12 21 12"
TRPI_IMAGERY = "106 302 185 123 49 101 26 8 47 37 15 15 35"

# Kitahara et al. (2017), PLoS ONE 12(9):e0184245, Table 1: peaks in percent, nine people.
MU_ERD = {
    "F": "-63.6 -46.8 -56.1 -43.0 -47.7 -50.2 -55.6 -40.1 -55.9",
    "FS": "-60.2 -44.0 -62.9 -43.8 -46.3 -45.5 -64.8 -41.8 -50.6",
    "L": "-54.8 -50.5 -62.1 -41.3 -67.7 -57.3 -60.2 -43.3 -67.1",
    "LT": "-55.3 -39.6 -39.1 -32.2 -56.7 -56.2 -66.1 -46.7 -77.0",
}
BETA_ERD = {
    "F": "-52.0 -55.2 -53.5 -58.3 -50.3 -43.7 -41.6 -36.9 -52.0",
    "FS": "-47.9 -49.2 -49.2 -56.9 -47.4 -43.7 -58.9 -48.3 -53.2",
    "L": "-40.0 -52.6 -41.0 -41.2 -40.1 -48.1 -44.1 -36.7 -49.5",
    "LT": "-48.0 -59.7 -56.8 -58.8 -48.4 -43.2 -46.1 -47.0 -60.7",
}
BETA_ERS = {
    "F": "242.0 220.6 146.2 173.3 104.0 119.1 77.6 171.4 146.9",
    "FS": "214.1 97.0 168.7 119.8 72.1 134.8 56.8 162.6 199.9",
    "L": "151.2 80.0 65.1 71.6 96.9 82.0 73.6 122.9 110.3",
    "LT": "87.6 101.5 72.2 92.1 49.8 115.5 101.0 98.7 135.4",
}


def values(text):
    return np.array(text.split(), float)


def tidy(columns):
    wide = pd.DataFrame({name: values(text) for name, text in columns.items()})
    return wide.reset_index(names="participant").melt("participant", var_name="condition")


def design(people, seed=0, **levels):
    axes = {"participant": people} | levels
    index = pd.MultiIndex.from_product([range(n) for n in axes.values()], names=list(axes))
    table, rng = index.to_frame(index=False), np.random.default_rng(seed)
    own = rng.normal(0, 2, people)[table.participant]
    return table.assign(value=own + 0.5 * table.a + rng.normal(size=len(table)))


def test_hasegawa_table_1():
    imagery, rest = values(IMAGERY), values(REST)
    for one, mean, sd in ((imagery, 608.66, 912.85), (rest, 576.19, 916.65)):
        found = stats.one_sample_t("MEP", one)
        assert found.estimate.value == approx(mean, abs=0.006)
        assert found.estimate.value / found.effect.value == approx(sd, abs=0.006)
    found = stats.paired_t("MEP", imagery, rest)
    assert (found.n, found.df) == (14, (13,))
    assert (found.statistic, found.p) == approx((2.437, 0.030), abs=5e-4)
    assert "2 left out for missing values: 9, 11." in found.notes
    assert str(found).startswith("t(13) = 2.44, p = .030; mean difference = 32.5 (95% CI 3.")


def test_hashimoto_table_1():
    pairs = (COHERENCE, TRPI_EXECUTION), (COHERENCE, TRPI_IMAGERY), (TRPI_EXECUTION, TRPI_IMAGERY)
    found = [stats.correlation("", values(x), values(y)).statistic for x, y in pairs]
    assert found == approx([0.935, 0.822, 0.638], abs=5e-4)
    limits = coherence_limit(112, 0.99), coherence_limit(112, 0.999)
    assert limits == approx((0.0406, 0.0603), abs=5e-5)


@pytest.mark.parametrize(
    ("columns", "f", "pair", "p"),
    [(BETA_ERD, 5.031, "L − LT", 0.037), (BETA_ERS, 7.305, "F − L", 0.024), (MU_ERD, 0.926, "", 0)],
)
def test_kitahara_table_1(columns, f, pair, p):
    (found,) = stats.rm_anova("peak", tidy(columns), "value", ["condition"])
    assert found.statistic == approx(f, abs=5e-4)
    assert found.df == (3, 24)
    after = stats.pairwise("peak", tidy(columns), "value", "condition")
    significant = {one.name: one.p for one in after if one.significant}
    assert significant == approx({f"peak: {pair}": p} if pair else {}, abs=5e-4)


def test_hayashi_counts_of_significant_correlations():
    chi, fisher = stats.proportions("", (7, 22), (1, 22))  # Hayashi (2022), thesis, section 3.3.5
    assert (chi.statistic, chi.p, fisher.p) == approx((5.5, 0.019, 0.046), abs=5e-4)


def test_three_way_anova_agrees_with_statsmodels():
    table = design(12, a=2, b=2, c=3)
    theirs = AnovaRM(table, "value", "participant", ["a", "b", "c"]).fit().anova_table
    found = stats.rm_anova("x", table, "value", ["a", "b", "c"])
    ours = {one.name[3:].replace(" × ", ":"): one.statistic for one in found}
    assert ours == approx(theirs["F Value"].to_dict())
    random = stats.random_factor_anova("x", table, "value", ["a", "b", "c"])
    assert [one.statistic for one in random] == approx([one.statistic for one in found])


def test_greenhouse_geisser_agrees_with_pingouin():
    table = design(15, a=4)
    table.loc[table.a == 3, "value"] *= 6
    theirs = pingouin.rm_anova(table, "value", "a", "participant", correction=True, effsize="np2")
    (found,) = stats.rm_anova("x", table, "value", ["a"])
    assert (found.p, found.effect.value) == approx((theirs.p_GG_corr[0], theirs.np2[0]))
    assert "Greenhouse-Geisser" in found.notes[-1]


def test_a_missing_cell_is_reported():
    table = design(8, a=3).drop(index=4)
    (strict,) = stats.rm_anova("x", table, "value", ["a"])
    (lenient,) = stats.random_factor_anova("x", table, "value", ["a"])
    assert (strict.n, strict.notes[0]) == (7, "1 left out for missing values: 1.")
    assert (lenient.n, lenient.df) == (8, (2, 13))
    assert "1 empty cell" in lenient.notes[0]


def test_a_covariate_takes_away_what_it_explains():
    table = design(12, a=3).assign(cause=lambda t: t.value + 5 * t.a)
    table["value"] = table.cause + np.random.default_rng(1).normal(size=len(table))
    assert stats.random_factor_anova("x", table, "value", ["a"])[0].p < 1e-6
    assert stats.random_factor_anova("x", table, "value", ["a"], "cause")[0].p > 0.05


def test_the_mixed_model_finds_a_planted_slope_within_people():
    table = design(20, a=5, b=4)
    planted, absent, both = stats.mixed_model("x", table, "value", ["a", "b"], interaction=True)
    assert planted.estimate.low < 0.5 < planted.estimate.high
    assert planted.significant and not absent.significant and not both.significant
    assert stats.rm_correlation("x", table, "a", "value").effect.low > 0.3


def test_the_mixed_model_counts_people_when_their_slopes_differ():
    # With one design for everyone, the exact test is a t-test of each person's own slope.
    table = design(12, a=40)
    table["value"] += np.random.default_rng(1).normal(-0.5, 0.3, 12)[table.participant] * table.a
    slopes = [np.polyfit(one.a, one.value, 1)[0] for _, one in table.groupby("participant")]
    (found,), exact = stats.mixed_model("x", table, "value", ["a"]), stats.one_sample_t("", slopes)
    assert (found.statistic, *found.df, found.p) == approx((exact.statistic, 11, exact.p))


def test_the_mixed_model_counts_people_for_a_predictor_between_them():
    table = design(10, a=6).assign(group=lambda t: t.participant % 2)
    means = table.groupby("participant").mean()
    exact = pingouin.ttest(means.value[1::2], means.value[::2]).iloc[0]
    (found,) = stats.mixed_model("x", table, "value", ["group"])
    assert (found.statistic, *found.df) == approx((exact["T"], 8))


def test_the_mixed_models_slope_is_statsmodels_with_uneven_rows():
    table = design(9, a=8).sample(45, random_state=0)
    theirs = mixedlm("value ~ a", table, groups="participant").fit().params["a"]
    (found,) = stats.mixed_model("x", table, "value", ["a"])
    assert found.estimate.value == approx(theirs, rel=1e-3) and found.df[0] < 8


def test_the_mixed_anova_is_type_3_with_unequal_groups():
    table = design(16, a=2).assign(group=lambda t: t.participant < 3)
    table["value"] += np.where(table.group, -3, 3) * table.a
    wide = stats.cell_means(table, "value", "a")
    people = pd.DataFrame({"total": wide[0] + wide[1], "change": wide[1] - wide[0]})
    people["group"] = people.index < 3
    total, change = (
        anova_lm(ols(f"{one} ~ C(group, Sum)", people).fit(), typ=3)["F"].to_numpy()
        for one in ("total", "change")
    )
    found = stats.mixed_anova("x", table, "value", "a", "group")
    assert [one.statistic for one in found] == approx([total[1], change[0], change[1]])


def test_the_mixed_anova_is_pingouins_with_equal_groups():
    table = design(12, a=4).assign(group=lambda t: t.participant % 3)
    theirs = pingouin.mixed_anova(table, "value", "a", "participant", "group")
    found = stats.mixed_anova("x", table, "value", "a", "group")
    assert [one.statistic for one in found] == approx(list(theirs["F"]))
    assert [one.effect.value for one in found] == approx(list(theirs["np2"]))


def test_welchs_effect_size_is_the_share_of_the_sum_of_squares():
    table = design(100, a=4)
    found = stats.welch_anova("x", table, "value", "a")
    assert found.effect.value == approx(ols("value ~ C(a)", table).fit().rsquared)
    assert found.p == approx(pingouin.welch_anova(table, "value", "a")["p_unc"][0])


@pytest.mark.parametrize("levels", [2, 4, 20])
def test_the_interval_of_eta_squared_holds_its_estimate_and_has_a_width(levels):
    table = design(5, a=levels)
    table["value"] -= 0.99 * table.groupby("a")["value"].transform("mean")
    for tilt in (0, 0.02, 0.05, 1):
        (found,) = stats.rm_anova("x", table.eval(f"value = value + {tilt} * a"), "value", ["a"])
        assert found.effect.low <= found.effect.value <= found.effect.high > 0.1


def test_a_zero_count_or_a_unanimous_change_gives_no_absurd_number():
    fisher = stats.proportions("", (7, 22), (0, 22))[1]
    assert fisher.statistic == approx(7.5 * 22.5 / (15.5 * 0.5)) and "0.5 added" in fisher.notes[-1]
    found = stats.wilcoxon("", np.arange(1.0, 9), np.zeros(8))
    assert str(found.effect) == "rank-biserial r = 1.00"


@pytest.mark.parametrize("method", ["pearson", "spearman"])
def test_each_persons_correlation_is_pingouins_with_and_without_controls(method):
    table = design(2, a=5, b=4).assign(other=lambda t: t.a + np.cos(t.index))
    own = table[table.participant == 1]
    plain = pingouin.corr(own.other, own.value, method=method)
    partial = pingouin.partial_corr(own, "other", "value", ["a", "b"], method=method)
    for controls, theirs in (((), plain), (("a", "b"), partial)):
        found = stats.correlations_by_person(table, "other", "value", method, controls).iloc[1]
        assert (found.r, found.p) == approx((theirs.r.iloc[0], theirs.p_val.iloc[0]))


def test_rank_tests_agree_with_pingouin():
    a, b = np.random.default_rng(0).normal([[1], [0]], size=(2, 14))
    pairs = (stats.wilcoxon, pingouin.wilcoxon), (stats.mann_whitney, pingouin.mwu)
    for ours, theirs in pairs:
        found, row = ours("x", a, b), theirs(a, b).iloc[0]
        assert (found.p, found.effect.value) == approx((row.p_val, abs(row.RBC)))
        assert found.effect.low < found.effect.value < found.effect.high


def test_the_interval_of_an_effect_size_covers_the_truth():
    samples = np.random.default_rng(0).normal(0.8, 1, (200, 8))
    effects = [stats.one_sample_t("x", one).effect for one in samples]
    assert 0.91 < np.mean([one.low < 0.8 < one.high for one in effects]) < 0.99


def test_the_jackknife_shows_a_correlation_that_one_person_makes():
    x, y = np.c_[np.random.default_rng(0).normal(size=(2, 12)), [9, 9]]
    found = stats.jackknife_correlation("x", x, y)
    assert found.significant and found.estimate.low < 0


def test_the_jackknife_says_if_only_one_person_differs():
    found = stats.jackknife_correlation("x", np.arange(6), [0, 0, 0, 0, 0, 0.07])
    assert "nan" not in str(found) and found.notes[-1].startswith("No jackknife")


def every_test(table):
    wide = stats.cell_means(table, "value", "a").reindex(columns=[0, 1])
    two = (stats.paired_t, stats.wilcoxon, stats.mann_whitney, stats.jackknife_correlation)
    return [
        *(test("x", wide[0], wide[1]) for test in two),
        *stats.rm_anova("x", table, "value", ["a", "b"]),
        *stats.random_factor_anova("x", table, "value", ["a", "b"]),
        *stats.mixed_anova("x", table.assign(order=table.participant % 2), "value", "a", "order"),
        *stats.mixed_model("x", table, "value", ["a"]),
        *stats.pairwise("x", table, "value", "a"),
        stats.rm_correlation("x", table, "a", "value"),
    ]


def test_too_few_participants_is_said_in_words():
    for found in every_test(design(2, a=3, b=2)):
        assert str(found).startswith("too few participants") and not found.significant


@pytest.mark.slow
@settings(max_examples=20)
@given(st.integers(0, 7), st.floats(0, 1), st.integers(0, 99))
def test_any_pattern_of_gaps_gives_a_p_or_a_reason(people, share, seed):
    table = design(people, seed, a=3, b=2)
    table.loc[np.random.default_rng(seed).random(len(table)) < share, "value"] = NAN
    for found in [*every_test(table), stats.welch_anova("x", table, "value", "a")]:
        assert bool(found.problem) != (0 <= found.p <= 1)
