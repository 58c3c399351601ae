"""What LongitudinalTMLE accepts in a table with one row a person, and what it refuses."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from cohorts import cohort, regimes, when_high
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import causaljack as cj

pytestmark = pytest.mark.filterwarnings("error")
DF = cohort(400, periods=2, events=True, dropout=True)
RULES = {"always": 1, "when high": when_high}
FLAGS = ["a1", "a2", "c1", "c2", "y1", "y2"]
CENSORED, ENDED, AT_RISK = DF.c1 == 1, DF.y1 == 1, DF.l2.notna()


def estimate(df, **options):
    return regimes(DF, **{"regimes": RULES, "cross_fit": False} | options).estimate(df)


@pytest.fixture(scope="module")
def expected():
    return estimate(DF)


def changed(name, rows, value):
    return DF.assign(**{name: DF[name].mask(rows, value)})


SAME = {
    **{
        kind: DF.astype(dict.fromkeys(FLAGS, kind))
        for kind in ("boolean", "Int8", "bool[pyarrow]", "category")
    },
    "Booleans as objects": DF.astype(dict.fromkeys(FLAGS, "boolean")).astype(dict.fromkeys(FLAGS, object)),
    "censoring carried forward": changed("c2", CENSORED, 1),
    "nothing after an event": changed("y2", ENDED, np.nan),
    "measured after an event": DF.assign(**{name: DF[name].mask(ENDED, 1) for name in ("l2", "a2", "c2")}),
    "a repeated index": DF.set_axis(["p", "q"] * 200),
    "other units": DF.assign(l2=DF.l2 * 1e9, w=DF.w * 1e-9),
    "Polars": pl.from_pandas(DF),
}


@pytest.mark.parametrize("df", SAME.values(), ids=SAME)
def test_the_same_cohort_in_another_form_gives_one_answer(df, expected):
    assert_allclose(estimate(df), expected, atol=1e-7)


def test_constant_copied_and_collinear_confounders_change_nothing(expected):
    df = DF.assign(one=1, again=DF.w.where(AT_RISK), total=DF.w + DF.z)
    before = df.copy()
    assert_allclose(estimate(df, time_varying=[["one", "l1", "total"], ["l2", "again"]]), expected, atol=1e-7)
    assert_frame_equal(df, before)


def test_columns_may_be_named_by_integers(expected):
    at = DF.columns.get_loc
    estimator = regimes(DF, regimes={"always": 1, "when high": lambda h: h.iloc[:, -1] > 0}, cross_fit=False)
    roles = {role: list(map(at, getattr(estimator, role))) for role in ("treatments", "censoring", "outcome")}
    estimator.set_params(**roles, covariates=[0, 1], time_varying=[at("l1"), at("l2")])
    assert_allclose(estimator.estimate(DF.set_axis(range(DF.shape[1]), axis=1)), expected)


def test_a_category_is_its_indicators_and_a_treatment_may_be_words():
    stage = pd.cut(DF.l2, [-9, -0.5, 0.5, 9], labels=["low", "middle", "high"])
    df = DF.assign(stage=stage.astype(object), middle=stage == "middle", high=stage == "high")
    df[["middle", "high"]] = df[["middle", "high"]].astype(float).where(AT_RISK)
    with pytest.warns(UserWarning, match=r"Too few .* \('late', 2\)"):
        coded = estimate(df, time_varying=[None, ["middle", "high"]], regimes={"always": 1, "late": [0, 1]})
    df[["a1", "a2"]] = df[["a1", "a2"]].map({0: "none", 1: "drug"}.get)
    in_words = {"always": "drug", "late": ["none", "drug"]}
    with pytest.warns(UserWarning, match=r"Too few .* \('late', 2\)"):
        assert_allclose(estimate(df, time_varying=[[], ["stage"]], regimes=in_words), coded)
    with pytest.raises(ValueError, match=r"'a1' \(treatments\) has the values 'drug', 'none'.*regimes="):
        estimate(df, regimes=None)


def test_those_who_miss_a_visit_are_censored_before_it():
    """That is the same as a period of its own, with nothing but the censoring."""
    df = cohort(400, periods=2, dropout=True).assign(early=lambda d: (d.c2 == 1) & (d.w > 0))
    df.loc[df.early, ["l2", "a2"]] = np.nan
    apart = {"treatments": ["a1", None, "a2"], "time_varying": ["l1", None, "l2"]}
    spelt_out = regimes(df, **apart, censoring=["c1", "early", "c2"], cross_fit=False)
    found = regimes(df, cross_fit=False).estimate(df)
    assert_allclose(found, spelt_out.estimate(df.assign(early=df.early | (df.c1 == 1))))


def test_imputed_frames_are_read_as_if_still_empty_after_leaving():
    df = changed("l2", AT_RISK & (DF.index % 10 == 0), np.nan)
    frames = cj.impute(df, list(df), count=2)
    assert frames[0].notna().all(axis=None)
    emptied = [DF.assign(l2=frame.l2.where(AT_RISK)) for frame in frames]
    found, expected = (cj.jackknife(regimes(DF), own, folds=3) for own in (frames, emptied))
    assert_frame_equal(found.summary(), expected.summary())


def test_an_indicator_marks_only_the_gaps_of_those_at_risk():
    gaps = AT_RISK & (DF.index % 5 == 0)
    by_hand = changed("l2", gaps, 0).assign(gap=(1.0 * gaps).where(AT_RISK))
    assert_allclose(
        estimate(changed("l2", gaps, np.nan), regimes=None, missing_covariates="indicator"),
        estimate(by_hand, regimes=None, time_varying=[["l1"], ["l2", "gap"]]),
    )


GAP = AT_RISK & (DF.c2 == 0) & (DF.index < 10)
REFUSED = [
    (changed("l2", CENSORED, 0.3), {}, rf"'l2' \(time_varying\) has a value in {CENSORED.sum()} of"),
    (changed("a2", CENSORED, 0), {}, r"'a2' \(treatments\) has a value .* censored before it"),
    (changed("y1", CENSORED, 0), {}, r"'y1' \(outcome\) has a value"),
    (DF.assign(c1=1 - DF.c1), {}, "1 means censored"),
    (changed("y2", ENDED, 0), {}, rf"'y2' \(outcome\) is 0 in {ENDED.sum()} of .* had the event earlier"),
    (changed("c2", CENSORED, 0), {}, r"'c2' \(censoring\) is 0 in .* censored earlier"),
    (changed("l2", GAP, np.nan), {}, rf"'l2' .* missing in {GAP.sum()} of the {AT_RISK.sum()} .*impute"),
    (changed("a2", GAP, np.nan), {}, r"'a2' \(treatments\) is missing .* at risk in period 2"),
    (changed("c2", GAP, np.nan), {}, r"'c2' \(censoring\) is missing"),
    (changed("y2", GAP, np.nan), {}, r"'y2' \(outcome\) is missing"),
    (changed("l2", GAP, np.inf), {"regimes": None}, r"'l2' \(time_varying\) is infinite"),
    (DF, {"censoring": None}, r"'y1' \(outcome\) is missing .* censoring column"),
    (DF.assign(y1=DF.y1 + 1), {}, r"'y1' \(outcome\) has the values 1.0, 2.0, not 0 and 1"),
    (DF.assign(a2=1 - DF.a1.where(AT_RISK)), {}, r"Nobody follows regime 'always' through period 2 .*'a2'"),
    (DF, {"regimes": {"double": 2}}, r"Nobody follows regime 'double' where it gives 2.*'a1'"),
    (DF, {"covariates": ["w", "l1"]}, "'l1' is given as covariates and as time_varying"),
    (DF, {"treatments": ["a1", "a22"]}, "'a22' .* Did you mean 'a2'"),
    (DF.assign(id=DF.index.map("p{}".format)), {"covariates": ["id"]}, "'id' .* like an id"),
    (DF, {"weights": "w", "covariates": []}, r"'w' \(weights\) is negative"),
    (DF, {"time_varying": [["l1", "l2"]]}, "treatments has 2 periods, but time_varying has 1"),
    (DF, {"outcome": ["y2"]}, "outcome has 1.*without brackets"),
    (DF, {"treatments": {"a1", "a2"}}, "in the order of time"),
    (DF, {"propensity_bound": None}, "propensity_bound is the least"),
    (DF, {"regimes": {(0, 1): (0, 1)}}, "Name each regime with text"),
    (DF, {"regimes": [1, 0]}, "regimes takes a dict"),
    (DF, {"regimes": {"r": [1, 1, 0]}}, "has 3 entries, but the treatment columns are 'a1', 'a2'"),
    (DF, {"regimes": {"r": lambda h: h.l2 > 0}}, r"(?s)failed in period 1.*'w', 'z', 'l1'\)"),
    (DF, {"regimes": {"r": lambda h: h[["w", "z"]] > 0}}, r"returned the shape \(400, 2\)"),
    (DF, {"regimes": {"r": lambda h: None}}, "gives no treatment in period 1"),
    (DF, {"regimes": {"r": lambda h: (h.w > 0).reset_index(drop=True)}}, "period 2 whose index does not"),
]


@pytest.mark.parametrize(("df", "options", "message"), REFUSED, ids=[row[2][:40] for row in REFUSED])
def test_a_fault_is_refused_by_name_before_any_model_is_looked_at(df, options, message):
    with pytest.raises(ValueError, match=message):
        estimate(df, **options, outcome_model="no model", propensity_model="no model")


def test_missed_visits_stay_missed_in_imputed_frames():
    df = cohort(events=True, dropout=True)
    for t in (2, 3):
        df.loc[df[f"c{t}"] == 1, [f"l{t}", f"a{t}"]] = np.nan
    estimator, (frame,) = regimes(df), cj.impute(df, list(df), count=1)
    assert_allclose(estimator.estimate(frame), estimator.estimate(df))
    with pytest.raises(ValueError, match="'l2', 'a2' changed after causaljack"):
        estimator.estimate(frame.sort_values("w"))


def test_confounders_listed_by_variable_get_a_warning():
    df = cohort(periods=2).assign(m1=lambda d: d.l1**2, m2=lambda d: d.l2**2)
    with pytest.warns(UserWarning, match="puts l1, l2 all in period 1"):
        result = cj.jackknife(regimes(df, time_varying=[["l1", "l2"], ["m1", "m2"]]), df, folds=4)
    assert "l1, l2 in period 1; m1, m2 in period 2" in " ".join(repr(result).split())
