"""SurvivalAIPW against R, Kaplan–Meier, slow obvious formulas and simulated truth."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, study
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from scipy.special import expit
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression

import causaljack as cj

MODELS = ["outcome_model", "censoring_model", "propensity_model"]
COLUMNS = {"time": "time", "event": "event"}


def aipw(**options):
    usual = COLUMNS | {"treatment": "a", "covariates": ["x", "z"], "cross_fit": False}
    return cj.SurvivalAIPW(**usual | dict.fromkeys(MODELS, "glm") | options)


@pytest.mark.parametrize("name", ["single_event", "competing", "discrete"])
@pytest.mark.parametrize("model", ["glm", "ensemble"])
def test_risks_are_near_those_of_r(name, model):
    df = pd.read_csv(DATA / "dr_survival" / f"{name}.csv")
    expected = json.loads((DATA / "dr_survival" / "risks.json").read_text())[name]
    options = {"treatment": "A", "covariates": ["W1", "W2"], "estimand": "risk", "cause": 1}
    estimator = aipw(**options, times=[1, 2, 3, 4], outcome_model=model, censoring_model=model)
    assert (np.abs(estimator.estimate(df) - expected["estimate"]) < 0.3 * np.array(expected["se"])).all()
    assert_allclose(estimator.analytic_se(df), expected["se"], rtol=0.15)


AWKWARD = {
    "plain": lambda df: df,
    "heavy ties, some at time 0": lambda df: df.assign(time=df.time // 6),
    "light ties": lambda df: df.assign(time=df.time.round()),
    "a common end": lambda df: df.assign(time=df.time.clip(upper=9), event=df.event * (df.time < 9)),
    "no censoring": lambda df: df.assign(event=1),
    "timedeltas": lambda df: df.assign(time=pd.to_timedelta(df.time, "D")),
    "four arms": lambda df: df.assign(a=np.array(list("wxyz"))[2 * df.a + df.z]),
}


@pytest.mark.parametrize("change", AWKWARD.values(), ids=AWKWARD)
def test_without_covariates_it_is_kaplan_meier_in_every_fold(change):
    df, shared = change(study(200)), {"weights": "w", "times": [0, 1, 1.5, 4]}
    ours = cj.jackknife(aipw(covariates=[], cross_fit=True, **shared), df, folds=4)
    plain = cj.jackknife(cj.KaplanMeier(**COLUMNS, group="a", **shared), df, folds=4)
    pd.testing.assert_series_equal(ours.estimate, plain.estimate, atol=1e-9)
    assert_allclose(ours.leave_out, plain.leave_out, atol=1e-9)


def test_without_covariates_risks_areas_and_their_errors_are_the_classical_ones():
    df = study(600).assign(event=lambda df: df.event * (1 + df.sick))
    pairs = [
        ({"estimand": "risk"}, cj.CumulativeIncidence, {"cause": 2, "times": [1, 5, 12]}),
        ({"estimand": "rmst"}, cj.RestrictedMean, {"event_value": 1, "horizon": 12}),
    ]
    for own, kind, shared in pairs:
        ours, plain = aipw(covariates=[], **own, **shared), kind(**COLUMNS, group="a", **shared)
        pd.testing.assert_series_equal(ours.estimate(df), plain.estimate(df), atol=1e-3)
        assert_allclose(ours.analytic_se(df), plain.analytic_se(df), rtol=0.02)


def grouped_hazards(df, exits, at_risk):
    """Maximise the likelihood of a complementary log-log model outright. Return arm × time × row."""
    x, times = df.x.to_numpy(), len(exits)
    scaled = (x - x.mean()) / x.std()

    def hazards(p):
        return -np.expm1(-np.exp(p[1:].reshape(2, times, 1) + p[0] * scaled))

    def loss(p):
        own = hazards(p)[df.a, :, np.arange(len(df))].T
        return p[0] ** 2 / 2 - (at_risk * np.log(np.where(exits, own, 1 - own))).sum()

    return hazards(minimize(loss, np.append(0, np.full(2 * times, -1.5)), tol=1e-10).x)


def test_discrete_times_give_the_textbook_estimate_and_standard_error():
    df = study(400).assign(time=lambda df: (df.time // 4 + 1).clip(upper=4), g=lambda df: expit(0.5 * df.x))
    df.loc[df.time == 4, "event"] = 0
    visit, time, event = np.arange(1, 4)[:, None], df.time.to_numpy(), df.event.to_numpy()
    at_risk, died, left = time >= visit, (time == visit) & (event == 1), (time == visit) & (event == 0)
    hazard, dropout = grouped_hazards(df, died, at_risk), grouped_hazards(df, left, at_risk & ~died)
    survival, uncensored = (1 - hazard).cumprod(axis=1), (1 - dropout).cumprod(axis=1) / (1 - dropout)
    inverse = np.array([(df.a == 0) / (1 - df.g), (df.a == 1) / df.g])[:, None]
    terms = survival * (1 - inverse * (at_risk * (died - hazard) / survival / uncensored).cumsum(axis=1))
    options = {"propensity": "g", "propensity_model": "ensemble", "propensity_bound": 0}
    estimator = aipw(covariates=["x"], times=[1, 2, 3], **options)
    assert_allclose(estimator.estimate(df), terms.mean(axis=2).ravel(), atol=1e-6)
    assert_allclose(estimator.analytic_se(df), terms.std(axis=2, ddof=1).ravel() / 20, atol=1e-6)


def dropping_out(n, score):
    """Return a cohort whose treatment, event and dropout follow one score, and its true survival at 1."""
    rng = np.random.default_rng(0)
    df = pd.DataFrame({"x": rng.uniform(-1.7, 1.7, n), "z": rng.standard_normal(n)})
    risk = score(df.x.to_numpy())
    df["a"] = rng.binomial(1, expit(0.8 * risk))
    time = (rng.exponential(size=n) / np.exp(risk)) ** np.where(df.a, 0.5, 1) * 1.5
    end = rng.exponential(3 / np.exp(0.7 * risk))
    truth = [np.exp(-np.exp(risk) / 1.5**shape).mean() for shape in (1, 2)]
    return df.assign(time=np.minimum(time, end), event=time <= end), np.array(truth)


@pytest.mark.parametrize("wrong", [MODELS[:1], MODELS[1:], MODELS], ids=str)
def test_either_the_outcome_model_or_the_other_two_may_be_wrong(wrong):
    df, truth = dropping_out(10_000, lambda x: x)
    errors = aipw(times=[1], **dict.fromkeys(wrong, DummyClassifier())).estimate(df) - truth
    assert errors.abs().max() > 0.08 if wrong == MODELS else errors.abs().max() < 0.02  # three SEs


@pytest.mark.parametrize(
    ("score", "model"),
    [(lambda x: x * x - 1, "ensemble"), (lambda x: x, LogisticRegression())],
    ids=["bent", "own"],
)
def test_a_classifier_of_the_hazard_removes_the_bias_on_its_own(score, model):
    df, truth = dropping_out(4000, score)
    wrong = dict.fromkeys(MODELS, DummyClassifier())
    assert (aipw(times=[1], **wrong).estimate(df) - truth).abs().max() > 0.08
    assert_allclose(aipw(times=[1], **wrong | {"outcome_model": model}).estimate(df), truth, atol=0.03)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(3))
def test_small_samples_give_monotone_curves_that_no_grid_changes(seed):
    df, grid = study(50, seed), np.linspace(0, 60, 61)
    fine = cj.jackknife(aipw(times=grid, cross_fit=True), df, folds=4)
    curves = np.vstack([fine.estimate, fine.leave_out]).reshape(-1, len(grid))
    assert (np.diff(curves) <= 0).all()
    assert 0 <= curves.min() < curves.max() <= 1
    coarse = cj.jackknife(aipw(times=[7.0, 2.0], cross_fit=True), df, folds=4)
    assert_array_equal(coarse.estimate, fine.estimate[coarse.estimate.index])


def test_the_three_estimands_describe_one_curve():
    df = study()
    times = np.append(0, np.sort(df.time[df.time < 10]))
    survival = aipw(times=times).estimate(df)
    assert_allclose(aipw(times=times, estimand="risk").estimate(df), 1 - survival, atol=1e-12)
    areas = survival.to_numpy().reshape(2, -1) @ np.diff(times, append=10)
    assert_allclose(aipw(estimand="rmst", horizon=10).estimate(df), areas)


def test_rows_without_weight_and_the_order_of_rows_change_nothing():
    df = study().assign(time=lambda df: df.time.round())
    estimator = aipw(times=[2, 6], weights="w")
    padded = pd.concat([study(40, 1).assign(w=0), df]).sort_values("x")
    assert_allclose(estimator.estimate(padded), estimator.estimate(df), atol=1e-7)
