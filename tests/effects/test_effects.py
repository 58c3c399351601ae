"""Estimands and options, against calculations by hand and simulated truth."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import effect, plain_refit, study
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

import causaljack as cj

both_estimators = pytest.mark.parametrize("kind", [cj.TMLE, cj.AIPW])


@both_estimators
@pytest.mark.parametrize(
    "options",
    [
        {"weights": "w", "estimand": "att"},
        {"outcome": "sick", "group": "z", "covariates": ["x"]},
        {"outcome": "partial", "missing_outcome": "model", "estimand": "atc"},
        {"treatment": "kind", "control": "q", "covariates": ["x", "a"]},
        {"outcome_model": "ensemble", "propensity_model": "ensemble"},
    ],
)
@pytest.mark.filterwarnings("ignore:.*extreme propensity")
def test_the_shortcut_on_arrays_equals_the_plain_refit(kind, options):
    df = study().assign(partial=lambda d: d.y.where(d.w < 1.8))
    estimator = effect(kind, cross_fit=False, **options)
    assert_allclose(
        cj.jackknife(estimator, df, folds=4).leave_out,
        plain_refit(estimator, df, folds=4).leave_out,
        atol=1e-8,
    )


@both_estimators
@pytest.mark.parametrize("model", ["glm", "ensemble", "xgboost"])
def test_estimates_follow_the_outcomes_units(kind, model):
    estimator, df = effect(kind, outcome_model=model, cross_fit=False), study()
    converted = estimator.estimate(df.assign(y=1e-7 * df.y + 3e-7)) * 1e7
    assert_allclose(converted - [0, 3, 3], estimator.estimate(df), rtol=1e-6)
    blind = effect(kind, outcome_model=DummyRegressor(), cross_fit=False)
    assert estimator.analytic_se(df.assign(y=1e-7 * df.y))["ate"] < 0.8e-7 * blind.analytic_se(df)["ate"]


def heterogeneous(n=40_000):
    """The effect is 1 + x, and x confounds."""
    rng = np.random.default_rng(1)
    x = rng.uniform(-1.5, 1.5, n)
    a = rng.binomial(1, expit(x - 0.3))
    df = pd.DataFrame({"x": x, "a": a, "y": a * (1 + x) + 1.5 * x + rng.standard_normal(n)})
    return df, {"ate": 1, "att": 1 + x[a == 1].mean(), "atc": 1 + x[a == 0].mean()}


@both_estimators
@pytest.mark.parametrize("estimand", ["ate", "att", "atc"])
def test_one_right_model_is_enough(kind, estimand):
    df, truth = heterogeneous()
    right, wrong = (
        (make_pipeline(PolynomialFeatures(), LinearRegression()), "glm"),
        (DummyRegressor(), DummyClassifier()),
    )

    def error(outcome, propensity):
        models = {"outcome_model": outcome, "propensity_model": propensity}
        estimator = effect(kind, covariates=["x"], estimand=estimand, cross_fit=False, **models)
        return abs(estimator.estimate(df)[estimand] - truth[estimand])

    assert error(right[0], wrong[1]) < 0.06  # about three standard errors
    assert error(wrong[0], right[1]) < 0.06
    assert error(*wrong) > 0.5


@pytest.mark.parametrize("role", ["outcome_model", "propensity_model"])
@pytest.mark.parametrize("model", ["glm", "ensemble", "xgboost"])
@pytest.mark.filterwarnings("ignore:.*extreme propensity")
def test_each_model_removes_confounding_with_no_help_from_the_other(role, model):
    blind = {"outcome_model": DummyRegressor(), "propensity_model": DummyClassifier(), "cross_fit": False}
    df = study(4000)
    assert effect(**blind).estimate(df)["ate"] > 1.35
    assert effect(**blind | {role: model}).estimate(df)["ate"] == pytest.approx(1, abs=0.1)  # three SEs


@both_estimators
def test_modelling_missing_outcomes_removes_their_bias(kind):
    df, _ = heterogeneous()
    df["y"] = df.y.where(np.random.default_rng(2).random(len(df)) < expit(1 - df.x))
    estimator = effect(kind, covariates=["x"], missing_outcome="model", cross_fit=False)
    assert estimator.estimate(df)["ate"] == pytest.approx(1, abs=0.06)
    assert estimator.estimate(df.dropna())["ate"] < 0.85


@both_estimators
def test_whole_number_weights_equal_repeated_rows_and_zero_drops_a_row(kind):
    df = study().assign(w=np.arange(300) % 3)
    options = {"cross_fit": False, "propensity_bound": 0.01}
    weighted = effect(kind, weights="w", **options).estimate(df.assign(w=1e6 * df.w))
    assert_allclose(weighted, effect(kind, **options).estimate(df.loc[df.index.repeat(df.w)]), atol=1e-9)


def test_groups_are_estimated_apart_and_can_be_contrasted():
    df, options = study(600), {"covariates": ["x", "z"], "cross_fit": False}
    result = cj.jackknife(effect(group="kind", **options), df)
    for name, part in df.groupby("kind"):
        assert_allclose(result.estimate[name], effect(**options).estimate(part), atol=1e-9)
    assert result.estimate.index.names[0] == "kind"
    assert (
        result.contrast("q", "p").estimate["ate"] == result.estimate["q", "ate"] - result.estimate["p", "ate"]
    )
    effects = result.select("ate", level=1)
    assert list(effects.band().index) == ["p", "q", "r"]
    assert (effects.band()["upper"] > effects.interval()["upper"]).all()


def test_a_treatment_with_three_levels_matches_aipw_by_hand():
    df = study(600)
    covariates = sm.add_constant(df[["x"]]).to_numpy()
    arms = pd.get_dummies(df.kind).to_numpy(dtype=float)
    propensity = sm.MNLogit(arms, covariates).fit(disp=0).predict(covariates)
    fit = sm.OLS(df.y, np.column_stack([arms, df.x])).fit().params.to_numpy()
    fitted = fit[:3] + fit[3] * df[["x"]].to_numpy()
    p, q, r = (fitted + arms / propensity * (df[["y"]].to_numpy() - fitted)).mean(axis=0)

    options = {"treatment": "kind", "covariates": ["x"], "cross_fit": False, "control": "q"}
    expected = {"ate[p]": p - q, "ate[r]": r - q, "mean[q]": q, "mean[p]": p, "mean[r]": r}
    assert effect(cj.AIPW, **options).estimate(df).to_dict() == pytest.approx(expected, abs=1e-8)
    assert_allclose(effect(cj.AIPW, **options, treated="r").estimate(df), [r - q, r, q], atol=1e-8)


def test_labelled_arms_need_only_one_name():
    df = study().assign(a=lambda d: d.a.map({0: "placebo", 1: "drug"}))
    for options in ({"treated": "drug"}, {"control": "placebo"}):
        assert_allclose(effect(**options).estimate(df), effect().estimate(study()))
    assert effect(treated=0).estimate(study())["ate"] == pytest.approx(-effect().estimate(study())["ate"])


def test_a_known_propensity_is_used_as_it_is():
    df = study().assign(p=lambda d: np.where(d.z, 0.02, 0.5))  # below the default bound
    options = {
        "outcome_model": DummyRegressor(strategy="constant", constant=0),
        "propensity_model": "ensemble",
    }
    for given, p in [(0.3, 0.3), ("p", df.p)]:
        horvitz_thompson = np.mean(df.y * (df.a / p - (1 - df.a) / (1 - p)))
        assert effect(cj.AIPW, propensity=given, **options).estimate(df)["ate"] == pytest.approx(
            horvitz_thompson
        )
    with pytest.warns(UserWarning, match="propensity_model is not used"):
        effect(propensity=0.5).estimate(df)


@both_estimators
def test_without_covariates_the_effect_is_the_difference_in_means(kind):
    means = study().groupby("a").y.mean()
    assert effect(kind, covariates=[], cross_fit=False).estimate(study())["ate"] == pytest.approx(
        means[1] - means[0]
    )


@both_estimators
@pytest.mark.parametrize("model", ["glm", "ensemble"])
def test_separation_gives_a_finite_answer_and_one_warning_with_the_count(kind, model):
    df = study().assign(a=lambda d: (d.x > 0).astype(int))
    with pytest.warns(UserWarning, match=r"\d+ of 300 rows have an extreme propensity") as caught:
        result = cj.jackknife(effect(kind, propensity_model=model), df, folds=5)
    assert len(caught) == 1
    assert np.isfinite(result.interval()).all(axis=None)
    assert str(result.diagnostics["arms"]["bounded"].sum()) in str(caught[0].message)


@both_estimators
def test_an_arm_without_events_has_risk_0_and_no_ratios(kind):
    df = study().assign(sick=lambda d: d.sick * d.a)
    with pytest.warns(UserWarning, match=r"With a = 0, no events .* ratios are undefined"):
        summary = cj.jackknife(effect(kind, outcome="sick"), df).summary()
    assert list(summary.index) == ["ate", "mean_treated", "mean_control"]
    assert summary.loc["mean_control", "estimate"] == 0
    assert summary["flag"].str.contains("few events").all()


def three_arms():
    """Nobody in arm r is sick."""
    df = study(600).assign(sick=lambda d: d.sick * (d.kind != "r"))
    return df, {"treatment": "kind", "outcome": "sick", "covariates": ["x"]}


@both_estimators
@pytest.mark.filterwarnings("error")
def test_a_third_arm_without_events_does_not_touch_two_others(kind):
    df, options = three_arms()
    summary = cj.jackknife(effect(kind, control="p", treated="q", **options), df).summary()
    assert list(summary.index) == ["ate", "mean_treated", "mean_control", "risk_ratio", "odds_ratio"]
    assert (summary["flag"] == "").all()
    risks = df.groupby("kind").sick.mean()
    unadjusted = effect(kind, control="p", treated="q", cross_fit=False, **options | {"covariates": []})
    assert unadjusted.estimate(df)["risk_ratio"] == pytest.approx(risks["q"] / risks["p"])


@both_estimators
def test_among_all_arms_only_the_undefined_ratios_are_left_out(kind):
    df, options = three_arms()
    with pytest.warns(UserWarning, match="With kind = r, no events .* Its risk and odds ratios"):
        result = cj.jackknife(effect(kind, control="p", **options), df)
    summary = result.summary()
    assert [label for label in summary.index if "ratio" in label] == ["risk_ratio[q]", "odds_ratio[q]"]
    assert list(summary.index[summary["flag"].str.contains("few events")]) == ["ate[r]", "mean[r]"]
    pair = cj.jackknife(effect(kind, control="p", treated="q", **options), df)
    ours, theirs = result.diagnostics["standard_errors"], pair.diagnostics["standard_errors"]
    assert ours.loc["odds_ratio[q]", "analytic"] == pytest.approx(theirs.loc["odds_ratio", "analytic"])
    assert result.estimate["risk_ratio[q]"] == pytest.approx(pair.estimate["risk_ratio"])
    with pytest.warns(UserWarning, match="The risk and odds ratios are undefined"):
        assert not effect(kind, control="r", **options).estimate(df).index.str.contains("ratio").any()


def test_an_arms_only_event_leaves_a_ratio_with_a_very_wide_interval():
    df = study()
    df.loc[df.a == 0, "sick"] = [1] + [0] * ((df.a == 0).sum() - 1)
    with pytest.warns(UserWarning, match="unreliable"):
        limits = cj.jackknife(effect(outcome="sick"), df).interval().loc["risk_ratio"]
    assert limits["lower"] < 1
    assert 1e6 < limits["upper"] < np.inf


def test_predictions_outside_the_outcomes_range_are_bounded():
    df = study()
    wild = effect(outcome_model=DummyRegressor(strategy="constant", constant=1e6)).estimate(df)
    assert wild["ate"] == pytest.approx(effect(outcome_model=DummyRegressor()).estimate(df)["ate"], abs=0.05)


def test_the_ensembles_weights_are_reported_and_find_the_true_model():
    df = cj.datasets.simulate_ate(1000, scenario="C").data
    tmle = cj.TMLE(treatment="A", outcome="Y", covariates=list(df)[:8], propensity_bound=0)
    weights = cj.jackknife(tmle, df, folds=3).diagnostics["ensemble"]["weight"]
    assert_allclose(weights.groupby(level="model").sum(), 1)
    assert weights["outcome", "interactions"] > 0.8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"treatment": "coded"}, "'coded' .* values 1, 2, not 0 and 1.* treated="),
        ({"treated": 2}, "never has the value treated=2. Choose one of 0, 1"),
        ({"treated": 1, "control": 1}, "must differ"),
        ({"treatment": "three"}, "control="),
        ({"treatment": "three", "control": 0, "estimand": "att"}, "treated="),
        ({"treatment": "three", "control": 0, "propensity": 0.5}, "two arms"),
        ({"treatment": "dose"}, "HALDoseResponse"),
        ({"treatment": "one"}, "'one' .* value 1 only"),
        ({"outcome": "one"}, "'one' .* is 1 in every row"),
        ({"outcome": "partial"}, "'partial' .* missing in 1 of 300.* missing_outcome='model'"),
        ({"outcome": "kind", "covariates": ["x"]}, "'kind' .* must hold numbers"),
        ({"group": "coded"}, "no rows with a = 1 in coded = 1"),
        ({"estimand": "ATE"}, "estimand must be one of"),
        ({"missing_outcome": "drop"}, "missing_outcome must be"),
        ({"cross_fit": 5}, "cross_fit must be"),
        ({"propensity": 1}, "between 0 and 1"),
        ({"propensity": "w", "propensity_model": "ensemble"}, "'w' .* not strictly between 0 and 1"),
        ({"propensity_bound": (0.1, 0.9)}, "propensity_bound is the least probability"),
        ({"outcome_model": "forest"}, "outcome_model must be 'glm'"),
    ],
)
@pytest.mark.filterwarnings("ignore:propensity is given")
def test_bad_input_is_refused(options, message):
    df = study().assign(coded=lambda d: d.a + 1, three=np.arange(300) % 3, one=1)
    with pytest.raises(ValueError, match=message):
        effect(**options).estimate(df.assign(partial=df.y.shift()))


def test_a_fold_that_holds_a_whole_arm_is_an_error_that_names_it():
    with pytest.raises(ValueError, match=r"without fold 0 .* no observed outcomes are left with a = 0"):
        cj.jackknife(effect(cross_fit=False), study(), folds="a")


def test_tmle_keeps_its_outcome_model_for_a_very_rare_outcome():
    rng = np.random.default_rng(0)
    x = rng.standard_normal(400_000)
    df = pd.DataFrame(
        {"x": x, "a": rng.binomial(1, expit(0.8 * x**2 - 2)), "y": rng.binomial(1, expit(x - 9.5))}
    )
    tmle, aipw = (effect(kind, covariates=["x"], cross_fit=False).estimate(df) for kind in (cj.TMLE, cj.AIPW))
    assert tmle["risk_ratio"] == pytest.approx(aipw["risk_ratio"], rel=0.05)


def test_an_outcome_coded_1_and_2_gets_a_warning():
    with pytest.warns(UserWarning, match="'y' .* coded 1/2"):
        effect().estimate(study().assign(y=lambda d: d.sick + 1))


def test_a_contrast_of_groups_keeps_the_labels_that_both_have():
    df = study().assign(sick=lambda d: d.sick * (d.a | d.z))
    with pytest.warns(UserWarning, match="no events"):
        result = cj.jackknife(effect(outcome="sick", group="z", covariates=[]), df)
    with pytest.warns(UserWarning, match="'risk_ratio', 'odds_ratio', which the contrast leaves out"):
        assert list(result.contrast(1, 0).estimate.index) == ["ate", "mean_treated", "mean_control"]
