"""Regimes, models and designs in LongitudinalTMLE, against slow and obvious ways to the same numbers."""

import pickle

import numpy as np
import pandas as pd
import pytest
from cohorts import cohort, regimes, when_high
from helpers import plain_refit
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy.special import expit
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

import causaljack as cj

pytestmark = pytest.mark.filterwarnings("error")
DEFAULTS = {"outcome_model": "ensemble", "propensity_model": "ensemble"}


@pytest.fixture
def df():
    found = cohort(400, periods=2, events=True, dropout=True)
    return found.assign(weight=1 + (found.index % 3) / 2, site=found.index // 5, area=found.index // 200)


def test_a_rule_sees_the_past_only_with_its_own_earlier_treatments(df):
    df, seen = df.set_axis(df.index[::-1]), {}

    def rule(history, period):
        seen[period] = history.copy()
        history["w"] = 0  # which must reach nobody else
        return (history[f"l{period}"] > 0).sort_index()

    each = [lambda history, t=t: (history[f"l{t}"] > 0).to_numpy() for t in (1, 2)]
    found = regimes(df, regimes={"one": rule, "each": each}, cross_fit=False).estimate(df)
    assert_series_equal(found["one"], found["each"])
    expected = df.loc[df.l2.notna(), ["w", "z", "l1", "a1", "l2"]].assign(a1=lambda d: 1.0 * (d.l1 > 0))
    assert_frame_equal(seen[2], expected)


def test_three_levels_of_treatment_give_the_g_formula():
    """The propensities are not saturated, so this holds only if every regression is predicted rightly."""
    rng = np.random.default_rng(0)
    df = pd.DataFrame(rng.integers(0, [3, 2, 3], (900, 3)), columns=["a1", "l2", "a2"])
    df["l2"] *= rng.random(900) < 0.5 + 0.2 * df.a1
    df["y"] = 3 * (df.a1 == 1) + 2 * df.l2 - (df.a2 == 2)
    rules = {"r": [1, lambda h: 2 * h.l2], "s": 2}
    estimator = regimes(df, covariates=[], regimes=rules, cross_fit=False)
    shares = df.groupby("a1").l2.mean()
    assert_allclose(estimator.estimate(df), [3 + shares[1], 2 * shares[2] - 1], atol=2e-3)


def test_a_rule_may_ask_for_the_period_in_any_way(df):
    rules = [when_high, lambda h, period=None: when_high(h, period), lambda h, *, t: when_high(h, t)]
    risks = regimes(df, regimes=dict(enumerate(rules)), cross_fit=False).estimate(df).unstack()
    assert (risks.nunique() == 1).all()


def test_the_last_who_can_switch_may_share_a_fold():
    df = cohort(200, periods=2).assign(a1=lambda d: d.index > 1, a2=lambda d: d.index > 0)
    result = cj.jackknife(
        regimes(df, regimes={"always": 1}, covariates=[], time_varying=None), df, folds=df.index // 20
    )
    assert result.estimate["always"] == pytest.approx(df.y[2:].mean(), abs=0.005)


def test_a_period_without_events_or_censoring_adds_no_risk(df):
    df = df.assign(y2=df.y1, c2=df.c1)
    risks = regimes(df, **DEFAULTS).estimate(df).unstack()
    assert_allclose(risks[2], risks[1], atol=0.003)
    risks = regimes(df).estimate(df).unstack()
    assert_allclose(risks[2], risks[1], atol=1e-7)


def test_followers_without_events_are_flagged(df):
    df = df[(df.a1 == 0) | (df.y1 != 1)]
    with pytest.warns(UserWarning, match=r"Too few .* have the event.* \('always', 1\)\."):
        summary = cj.jackknife(regimes(df), df, folds=3).summary()
    assert summary.loc[("always", 1), "estimate"] == 0
    assert "few events" in summary.loc[("always", 1), "flag"]
    assert summary["p_value"].isna().all()


def test_a_treatment_that_never_stops_costs_no_weight():
    df = cohort(300, periods=2).assign(a2=lambda d: np.maximum(d.a1, d.a2))
    result = cj.jackknife(regimes(df, propensity_model="ensemble"), df, folds=3)
    always = result.diagnostics["followers"].loc["always"].drop(columns="events")
    assert_series_equal(always.loc[1].iloc[1:], always.loc[2].iloc[1:], check_names=False)
    stopping = {"r": [1, lambda history: history.l2 < 1]}
    with pytest.warns(UserWarning, match="'r' from period 2"):
        regimes(df, regimes=stopping, cross_fit=False).estimate(df)


@pytest.mark.parametrize(
    "options", [{"outcome": "amount", "weights": "weight"}, {"outcome_model": "ensemble"}]
)
def test_without_cross_fitting_a_fold_is_a_plain_refit(options):
    df = cohort(200, periods=2, dropout=True).assign(weight=lambda d: 1 + d.z / 2)
    estimator = regimes(df, **options, regimes={"r": when_high}, cross_fit=False)
    found, expected = (run(estimator, df, folds=2).leave_out for run in (cj.jackknife, plain_refit))
    assert_allclose(found, expected, atol=1e-6)


def test_a_weight_counts_like_repeated_rows(df):
    df["weight"] = (df.index % 3) / 2
    weighted = regimes(df, weights="weight", cross_fit=False).estimate(df)
    assert_allclose(weighted, regimes(df, cross_fit=False).estimate(df.loc[df.index.repeat(df.index % 3)]))


def test_refit_is_a_cross_fit_of_the_other_folds(df):
    df["fold"] = df.index % 4
    found = cj.jackknife(regimes(df), df, folds="fold", method="refit").leave_out
    assert_allclose(
        found.iloc[0], cj.jackknife(regimes(df), df[df.fold > 0], folds="fold").estimate, atol=1e-7
    )


def test_reuse_keeps_the_wider_kind_in_a_weighted_survey(df):
    estimator, design = regimes(df, weights="weight"), {"cluster": "site", "strata": "area", "folds": 4}
    methods = ["reuse", "reuse_training", "reuse_held_out"]
    both, *kinds = (cj.jackknife(estimator, df, method=method, repeats=2, **design) for method in methods)
    assert_frame_equal(both.leave_out, max(kinds, key=lambda kind: (kind.se**2).sum()).leave_out)


def test_lambdas_work_in_parallel_and_the_result_saves(df, tmp_path):
    estimator = regimes(
        df, regimes={"high": lambda h: h.iloc[:, -1] > 0, "never": 0}, outcome_model="ensemble"
    )
    serial, parallel = (cj.jackknife(estimator, df, folds=4, n_jobs=jobs) for jobs in (1, 2))
    assert_frame_equal(serial.leave_out, parallel.leave_out, check_exact=True)
    serial.save(tmp_path / "regimes.json")
    for copy in (cj.load(tmp_path / "regimes.json"), pickle.loads(pickle.dumps(serial))):
        assert_frame_equal(copy.contrast("high", "never").band(), serial.contrast("high", "never").band())
        assert_frame_equal(copy.diagnostics["followers"], serial.diagnostics["followers"])


def test_the_default_result_is_the_estimate_with_its_counts(df):
    result = cj.jackknife(regimes(df), df)
    assert_series_equal(result.estimate, regimes(df).estimate(df), check_exact=True)
    following = df[(df.a1 == 1) & (df.a2 == 1) & (df.c2 == 0)]
    row = result.diagnostics["followers"].loc[("always", 2)]
    assert (row["followers"], row["events"]) == (len(following), following.y2.sum())
    spared = (1 - df.y1[df.a1 == 1].mean()) * (1 - following.y2.mean())
    assert result.diagnostics["crude"].loc[("always", 2), "crude"] == pytest.approx(1 - spared)
    assert result.plot() is not None


UNPENALISED = LogisticRegression(C=1e12, solver="newton-cholesky", tol=1e-10)


@pytest.mark.parametrize("model", [UNPENALISED, GridSearchCV(UNPENALISED, {"tol": [1e-10]}, cv=2)])
def test_a_classifier_fits_shares_as_the_glm_does(model, df):
    options = {"regimes": {"r": when_high}, "weights": "weight", "cross_fit": False}
    found, expected = (regimes(df, outcome_model=own, **options).estimate(df) for own in (model, "glm"))
    assert_allclose(found, expected, atol=1e-5)


def test_a_classifier_without_weights_is_refused(df):
    with pytest.raises(
        ValueError, match=r"KNeighborsClassifier \(outcome_model\) cannot take .* A regressor"
    ):
        regimes(df, outcome_model=KNeighborsClassifier()).estimate(df)


def test_a_saturated_regressor_gives_the_g_formula_of_a_risk():
    df = cohort(600, periods=2).assign(l2=lambda d: 1 * (d.l2 > 0))
    saturated = make_pipeline(PolynomialFeatures(3, interaction_only=True), LinearRegression())
    options = {"covariates": [], "time_varying": [[], ["l2"]], "regimes": {"r": 1}, "cross_fit": False}
    treated = df[df.a1 == 1]
    expected = treated.l2.map(treated[treated.a2 == 1].groupby("l2").y.mean()).mean()
    assert regimes(df, outcome_model=saturated, **options).estimate(df)["r"] == pytest.approx(expected)


def test_the_default_finds_a_bend_that_glms_miss():
    rng = np.random.default_rng(0)
    df = pd.DataFrame({"w": rng.uniform(-2, 2, 1500)})
    for name in ("a1", "a2"):
        df[name] = rng.binomial(1, expit(0.7 * df.w**2 - 1))
    df["y"] = rng.binomial(1, expit(df.w**2 - 1.5))
    truth = expit(np.linspace(-2, 2, 1001) ** 2 - 1.5).mean()
    for model, close in (("ensemble", True), ("glm", False)):
        estimator = regimes(df, covariates=["w"], outcome_model=model, cross_fit=False)
        assert (np.abs(estimator.estimate(df) - truth).max() < 0.06) == close


def test_a_response_without_noise_sets_off_no_search():
    df = cohort(300, periods=2)
    estimator = regimes(df, outcome="amount", time_varying=[["l1"], []], outcome_model="ensemble")
    assert estimator._problem(df).steps[0].understatement() < 1.02


def test_regimes_agree_exactly_until_they_part():
    df = cohort(events=True)
    estimator = regimes(df, regimes={"late": [0, 0, 1], "never": 0})
    difference = cj.jackknife(estimator, df, folds=5).contrast("late", "never")
    assert list(difference.estimate == 0) == list(difference.se == 0) == [True, True, False]
    assert difference.test().p_value == pytest.approx(difference.summary()["p_value"].iloc[-1])


def test_one_rule_for_all_periods_gets_the_period_despite_a_default():
    df = cohort()
    rules = {"plain": when_high, "default": lambda history, period=1: when_high(history, period)}
    assert regimes(df, regimes=rules).estimate(df).nunique() == 1


def test_earlier_events_do_not_hide_a_period_with_few_followers():
    rng = np.random.default_rng(0)
    first, early = np.arange(1000) % 2, rng.random(1000) < 0.15
    stops = np.arange(1000) < 60
    df = pd.DataFrame({"w": rng.standard_normal(1000), "a1": first, "y1": early, "a2": first * ~stops})
    df["y2"] = early | (~stops & (rng.random(1000) < 0.07))
    estimator = regimes(df, covariates=["w"], regimes={"stop": [1, 0], "stay": 1})
    with pytest.warns(UserWarning, match="Too few of those who still follow"):
        flags = cj.jackknife(estimator, df, folds=5).summary()["flag"]
    assert list(flags) == ["", "few events", "", ""]
