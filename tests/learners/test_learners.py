"""The native GLM, the Super Learner, and the models that are refused."""

import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import effect, study
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge, RidgeCV
from sklearn.model_selection import GridSearchCV, KFold, cross_val_predict
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.svm import LinearSVC
from sklearn.utils.estimator_checks import parametrize_with_checks

import causaljack as cj


@parametrize_with_checks([cj.SuperLearnerRegressor(), cj.SuperLearnerClassifier()])
def test_scikit_learns_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("weighted", [False, True])
def test_the_glm_matches_statsmodels(weighted):
    df = study().assign(square=lambda d: (d.dose + 50) ** 2)  # nearly collinear with the dose
    x, weights = df[["x", "z", "dose", "square"]], df.w if weighted else np.ones(300)
    linear = sm.WLS(df.y, sm.add_constant(x), weights).fit().predict()
    assert_allclose(cj.SuperLearnerRegressor("glm").fit(x, df.y, weights).predict(x), linear, atol=1e-8)
    logistic = sm.GLM(df.sick, sm.add_constant(x), sm.families.Binomial(), var_weights=weights).fit(tol=1e-13)
    ours = cj.SuperLearnerClassifier("glm").fit(x, df.sick, weights)
    assert_allclose(ours.predict_proba(x)[:, 1], logistic.predict(), atol=1e-7)


def test_stacking_weights_minimise_the_cross_validated_squared_error():
    df, splits = study(), KFold(4)
    x, y = df[["x", "dose"]], df.y + 2 * np.sin(3 * df.x)
    learners = [LinearRegression(), KNeighborsRegressor(3), DummyRegressor()]
    stack = cj.SuperLearnerRegressor(learners, cv=splits).fit(x, y)
    held_out = np.array([cross_val_predict(learner, x, y, cv=splits) for learner in learners])
    assert_allclose(stack.risks_, ((held_out - y.to_numpy()) ** 2).mean(axis=1))
    assert_allclose(stack.weights_, simplex_minimum(lambda w: np.mean((w @ held_out - y) ** 2), 3), atol=1e-5)
    assert list(stack.weights_.index) == ["LinearRegression", "KNeighborsRegressor", "DummyRegressor"]
    assert_allclose(stack.predict(x), stack.weights_ @ np.array([m.fit(x, y).predict(x) for m in learners]))


def test_stacking_weights_minimise_the_cross_validated_log_loss():
    df, splits = study(), KFold(4)
    x, y = df[["x", "dose"]], ((df.y > 1) ^ (df.dose > 3)).astype(int)
    learners = [LogisticRegression(), KNeighborsClassifier(4)]
    held_out = np.array(
        [cross_val_predict(m, x, y, cv=splits, method="predict_proba")[range(300), y] for m in learners]
    )
    expected = simplex_minimum(lambda w: -np.log(w @ held_out.clip(1e-6)).mean(), 2)
    assert_allclose(cj.SuperLearnerClassifier(learners, cv=splits).fit(x, y).weights_, expected, atol=1e-5)


def simplex_minimum(loss, size):
    total = {"type": "eq", "fun": lambda w: w.sum() - 1}
    return minimize(loss, np.full(size, 1 / size), bounds=[(0, 1)] * size, constraints=total, tol=1e-14).x


@pytest.mark.parametrize(
    ("truth", "member"),
    [(lambda x: x[:, 0] * x[:, 1], "interactions"), (lambda x: 1.5 * np.sin(2 * x[:, 0]), "splines")],
)
def test_each_flexible_member_learns_its_kind_of_truth(truth, member):
    rng = np.random.default_rng(0)
    x, fresh = rng.standard_normal((2, 1000, 4))
    regression = cj.SuperLearnerRegressor().fit(x, truth(x) + rng.standard_normal(1000))
    assert regression.weights_.idxmax() == member
    assert np.mean((regression.predict(fresh) - truth(fresh)) ** 2) < 0.06
    classifier = cj.SuperLearnerClassifier().fit(x, rng.logistic(size=1000) < truth(x))
    assert np.mean((classifier.predict_proba(fresh)[:, 1] - 1 / (1 + np.exp(-truth(fresh)))) ** 2) < 0.005


def test_the_ensemble_copes_with_as_many_covariates_as_rows():
    rng = np.random.default_rng(0)
    x, fresh = rng.standard_normal((2, 200, 200))
    regression = cj.SuperLearnerRegressor().fit(x, x[:, :3].sum(axis=1) + rng.standard_normal(200))
    assert np.mean((regression.predict(fresh) - fresh[:, :3].sum(axis=1)) ** 2) < 1  # of a variance of 3
    noise = cj.SuperLearnerClassifier().fit(x, rng.binomial(1, 0.5, 200)).predict_proba(fresh)
    assert noise[:, 1].std() < 0.2


@pytest.mark.parametrize("model", ["xgboost", "hal", ["glm", "xgboost", "glm"]])
@pytest.mark.parametrize("role", ["outcome_model", "propensity_model"])
@pytest.mark.filterwarnings("ignore:.*extreme propensity")
def test_each_named_model_removes_the_confounding_on_its_own(model, role):
    df = study(2000).assign(y=lambda d: d.a + d.x + 0.1 * np.random.default_rng(1).normal(size=len(d)))
    dummies = {"outcome_model": DummyRegressor(), "propensity_model": DummyClassifier()}

    def error(**models):
        return abs(effect(weights="w", cross_fit=False, **dummies | models).estimate(df)["ate"] - 1)

    assert error() > 0.4
    assert error(**{role: model}) < 0.08


@pytest.mark.filterwarnings("ignore:.*extreme propensity")
def test_boosting_leaves_no_linear_confounding_in_small_samples():
    samples = [cj.datasets.simulate_ate(200, random_state=seed).data for seed in range(20)]
    models = {"outcome_model": "xgboost", "propensity_model": "xgboost"}
    tmle = cj.TMLE(treatment="A", outcome="Y", covariates=list(samples[0])[:8], **models)
    estimates = [cj.jackknife(tmle, df, folds=3).estimate["ate"] for df in samples]
    assert np.mean(estimates) == pytest.approx(0.5, abs=0.12)  # three standard errors


def test_boosting_learns_what_a_glm_misses_with_three_classes():
    x = np.random.default_rng(0).uniform(-1, 1, (600, 1))
    classes = np.digitize(np.abs(x[:, 0]), [0.3, 0.6])
    assert cj.SuperLearnerClassifier("xgboost", cv=2).fit(x, classes).score(x, classes) > 0.95


def test_missing_xgboost_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "xgboost", None)
    with pytest.raises(ImportError, match=r"causaljack\[xgboost\]"):
        effect(outcome_model="xgboost").estimate(study())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"propensity_model": LinearSVC()}, "LinearSVC .* no probabilities"),
        ({"propensity_model": LinearRegression(fit_intercept=False)}, r"outside \[0, 1\]"),
        ({"outcome_model": LogisticRegression()}, "is a classifier"),
        ({"outcome_model": KNeighborsRegressor(), "weights": "w"}, "cannot take weights"),
        ({"outcome_model": LinearRegression}, "needs an instance"),
        ({"outcome_model": []}, "empty list"),
        ({"outcome_model": Ridge(alpha=-1)}, r"Ridge \(outcome_model\) failed to fit"),
        ({"outcome_model": GridSearchCV(RidgeCV(), {})}, "clusters cannot be kept whole"),
    ],
)
def test_unsuitable_models_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        cj.jackknife(effect(**options), study(), folds=3, cluster="site")


def test_the_super_learner_keeps_column_names_for_pipelines():
    df = study()
    chooser = make_pipeline(make_column_transformer(("passthrough", ["x"])), LinearRegression())
    stack = cj.SuperLearnerRegressor([chooser]).fit(df[["dose", "x"]], df.y)
    assert_allclose(stack.predict(pd.DataFrame({"dose": [9.0], "x": [0.0]})), np.polyfit(df.x, df.y, 1)[1])
