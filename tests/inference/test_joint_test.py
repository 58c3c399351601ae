"""One p-value for a whole result: its agreement with the band, and tests of equality."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, curve, dose_curve, effect, study
from scipy import stats

import causaljack as cj

DF, TIMES = study(), [0.01, 1, 3, 6, 12]


@cache
def curves(**design):
    return cj.jackknife(curve(group="a", times=TIMES), DF, **design)


@cache
def doses():
    return cj.jackknife(dose_curve(doses=[0.5, 1, 2, 3.5]), DF.assign(y=DF.y + 0.2 * DF.dose), folds=8)


@cache
def subgroups(outcome="sick"):
    return cj.jackknife(effect(outcome=outcome, group="kind", covariates=["z"]), DF, folds=10)


def excludes_a_null(result, level):
    band, null = result.band(level), [c.null for c in result._record.description.components]
    return ((band["lower"] > null) | (band["upper"] < null)).any()


RESULTS = {
    "steady, with a time before any event": lambda: curves().contrast(1, 0),
    "the paper's": lambda: curves(folds=10).contrast(1, 0),
    "own degrees of freedom": lambda: cj.jackknife(
        curve(group="a", times=TIMES), DF.assign(site=np.arange(300) ** 2 // 3000), cluster="site"
    ).contrast(1, 0),
    "strata": lambda: curves(strata="z", folds=12).contrast(1, 0, kind="ratio"),
    "pooled": lambda: cj.jackknife(curve(group="a", times=TIMES), [DF, study(seed=1)]).contrast(1, 0),
    "a long curve": lambda: cj.jackknife(curve(group="a"), DF).contrast(1, 0),
    "an envelope": lambda: doses().relative_to(1),
    "ratios and arm means": subgroups,
    "a null on the logit scale": lambda: (
        curves(folds=10).select(6, level=1).map(abs, scale="logit", null=0.6)
    ),
    "an old file": lambda: cj.load(DATA / "saved" / "v1" / "effect.json"),
    "an old envelope": lambda: cj.load(DATA / "saved" / "v1" / "dose_response.json").map(np.diff),
}


@pytest.mark.filterwarnings("ignore:The folds are uneven", "ignore:.*few events")
@pytest.mark.parametrize("make", RESULTS.values(), ids=RESULTS)
def test_the_band_excludes_a_null_just_when_the_p_value_is_small_enough(make):
    result = make()
    p = result.test().p_value
    assert not excludes_a_null(result, 1 - p * (1 - 1e-6))
    assert p == 1 or excludes_a_null(result, 1 - p * (1 + 1e-6))


@pytest.mark.parametrize("shift", [0.3, 0.34, 0.38, 0.5])
def test_beyond_the_draws_the_test_and_the_band_are_bonferronis(shift):
    normal = pd.DataFrame(np.random.default_rng(0).standard_normal((300, 4)))
    result = cj.jackknife(lambda d: (d - normal.mean()).mean() + shift, normal, folds=20)
    p, bonferroni = result.test().p_value, 4 * result.summary()["p_value"].min()
    assert p == pytest.approx(bonferroni) or 1e-4 <= p < bonferroni
    assert [excludes_a_null(result, 1 - p * factor) for factor in (0.999, 1.001)] == [False, True]


def test_one_mean_gets_students_test():
    found = cj.jackknife(lambda d: d.x.mean(), DF[:30], folds=30).test()
    assert (found.statistic, found.p_value) == pytest.approx(np.abs(stats.ttest_1samp(DF.x[:30], 0)))


def test_equal_means_get_nearly_tukeys_test():
    wide = pd.DataFrame(np.random.default_rng(1).standard_normal((200, 4))).add([0, 0, 0.1, 0.25])
    found = cj.jackknife(lambda d: d.mean(), wide, folds=200).test(equal=True)
    largest = max(abs(stats.ttest_rel(wide[i], wide[j]).statistic) for i in range(4) for j in range(i))
    assert found.statistic == pytest.approx(largest)
    assert found.p_value == pytest.approx(stats.studentized_range.sf(largest * 2**0.5, 4, 199), abs=0.01)


def test_two_curves_are_equal_just_when_their_difference_is_zero():
    assert curves().test(equal=True).p_value == pytest.approx(curves().contrast(1, 0).test().p_value)


def test_subgroups_are_compared_in_their_effects_each_on_its_own_scale():
    two = subgroups().select(["p", "q"])
    for label, kind in [("ate", "difference"), ("odds_ratio", "ratio")]:
        expected = two.select(label, level=1).contrast("p", "q", kind=kind).summary()["p_value"].item()
        assert two.select(label, level=1).test(equal=True).p_value == pytest.approx(expected)
    effects = two.select(["ate", "risk_ratio", "odds_ratio"], level=1)
    assert two.test(equal=True).p_value == pytest.approx(effects.test(equal=True).p_value)


def test_arms_are_compared_in_their_means():
    arms = cj.jackknife(effect(treatment="kind", control="p", covariates=["x"]), DF, folds=10)
    assert "mean[p], mean[q], mean[r] do not differ" in repr(arms.test(equal=True))
    two = subgroups("y").select("p")
    assert two.test(equal=True).p_value == pytest.approx(two.summary()["p_value"]["ate"])


@pytest.mark.parametrize(
    "make", [subgroups, doses, lambda: cj.jackknife(curve(group="kind", times=np.arange(1, 15)), DF)]
)
def test_the_order_of_groups_does_not_matter(make):
    result = make()
    labels = list(result.estimate.index.unique(0))
    one, other = (r.test(equal=True) for r in (result, result.select([*labels[:0:-1], labels[0]])))
    assert (one.statistic, one.p_value) == pytest.approx((other.statistic, other.p_value))


def test_a_reference_dose_changes_nothing_about_flatness():
    assert doses().relative_to(2).test(equal=True).p_value == pytest.approx(doses().test(equal=True).p_value)


def test_a_companion_fit_without_spread_still_keeps_the_null_inside():
    result = doses().relative_to(1)
    flat = result._record.fits[1]
    result._record.fits[1] = flat.transformed(np.zeros_like)
    assert not excludes_a_null(result, 0.1)
    assert result.test().p_value == result.summary()["p_value"].min() == 1


def test_a_constant_is_no_evidence():
    result = cj.jackknife(lambda d: {"x": d.x.mean(), "two": 2}, DF, folds=10)
    with pytest.warns(UserWarning, match="leaves out 'two'"):
        assert result.test().p_value == pytest.approx(result.summary()["p_value"]["x"])


def test_a_test_says_what_it_allowed_for():
    with warnings.catch_warnings(action="error"):
        assert "'mean_treated', 'mean_control', which have no null" in repr(subgroups("y").select("p").test())
        assert "on every scale" in repr(subgroups().test(equal=True))


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: curves().test(), r"no value of this result has a null.*test\(equal=True\)"),
        (lambda: curves().select(1).test(equal=True), "none to compare"),
        (lambda: curves().contrast(1, 0).test(equal=True), r"use test\(\)"),
        (lambda: subgroups().select("p").select(["ate", "risk_ratio"]).test(equal=True), "different scales"),
        (lambda: cj.jackknife(lambda d: 1, DF).test(), "nothing to test"),
        (
            lambda: cj.jackknife(lambda d: np.arange(300) * len(d), DF, folds=2).test(equal=True),
            "44,850 pairs",
        ),
        (lambda: curves().test(equal="yes"), "equal must be one of"),
    ],
)
def test_what_cannot_be_tested_is_refused_with_a_remedy(ask, message):
    with pytest.raises(ValueError, match=f"(?i){message}"):
        ask()


def test_a_test_names_the_deciding_value_and_its_flag():
    assert "(|t| at time = " in repr(curves().contrast(1, 0).test())
    assert "(|t| at kind = " in repr(subgroups().test(equal=True))
    with pytest.warns(UserWarning, match="one ratio minus another"):
        subtracted = subgroups().select("odds_ratio", level=1).contrast("p", "q")
    assert "flagged (ratios subtracted)" in repr(subtracted.test())


def test_a_late_grid_is_warned_of_and_a_test_names_its_span():
    df = study(600).assign(kind=lambda d: d.kind.where(d.index > 30, "rare"))
    df.loc[df.kind == "rare", "time"] += 6
    with pytest.warns(UserWarning, match="Bands and tests say nothing of the time before"):
        result = cj.jackknife(curve(group="kind"), df, folds=5)
    start = result.estimate.index.get_level_values("time").min()
    for found in (result.contrast("p", "q").test(), result.test(equal=True)):
        assert f"from time = {start:.6g} to " in found.hypothesis
