"""What the default models learn, what they leave alone, and what their folds share."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import effect, study
from numpy.testing import assert_allclose
from scipy.special import expit, softmax

import causaljack as cj
from causaljack.columns import Table, read_features
from causaljack.effects._group import Group
from causaljack.learners import Design, Task, bind
from causaljack.learners.ensemble._chooser import Chooser, _tuning_rows

SHAPES = {
    "threshold": lambda x: 2.5 * (x[:, 3] > 0.4),
    "band": lambda x: 2.5 * (np.abs(x[:, 3] - 0.2) < 0.5),
    "U-shape": lambda x: x[:, 3] ** 2,
    "oval": lambda x: 4 * ((x[:, 1] - 0.3) ** 2 + 0.5 * x[:, 3] ** 2 < 1) - 1,
    "either but not both": lambda x: 2.5 * ((x[:, 1] > 0) ^ (x[:, 3] > 0)),
    "slope past a threshold": lambda x: 2 * (x[:, 1] > 0) * x[:, 3],
    "three thresholds": lambda x: 3 * ((x[:, 0] > -0.5) & (x[:, 1] < 0.5) & (x[:, 3] > -0.2)),
    "product of three signs": lambda x: 1.5 * np.sign(x[:, 0] * x[:, 1] * x[:, 3]),
    "product of three": lambda x: 1.5 * x[:, 0] * x[:, 1] * x[:, 3],
}


def task_of(df, target, classes=0, **options):
    names = [name for name in df if name != target]
    design = Design(read_features(Table(df, {"covariates": names}), names))
    given = {"weights": None, "clusters": None, "seed": 0, "option": "model"} | options
    return Task(design, df[target].to_numpy(dtype=float), classes, **given)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("binary", [False, True])
def test_it_learns_most_of_what_a_glm_misses(shape, binary):
    rng = np.random.default_rng(0)
    x, fresh = rng.standard_normal((2, 2000, 6))
    link = (lambda score: expit(score - 1)) if binary else (lambda score: score)
    mean, truth = (link(SHAPES[shape](rows) + 0.5 * rows[:, 5]) for rows in (x, fresh))
    y, weights = rng.binomial(1, mean) if binary else rng.normal(mean), rng.uniform(0.5, 1.5, 2000)

    def error(model):
        if binary:
            found = cj.SuperLearnerClassifier(model, cv=2).fit(x, y, weights).predict_proba(fresh)[:, 1]
        else:
            found = cj.SuperLearnerRegressor(model, cv=2).fit(x, y, weights).predict(fresh)
        return np.mean((found - truth) ** 2)

    assert error("ensemble") < (0.2 if binary else 0.1) * error("glm")


def test_it_follows_a_boundary_that_is_parallel_to_no_axis():
    rng = np.random.default_rng(0)
    x, fresh = rng.standard_normal((2, 2000, 4))
    mean, truth = (2 * (rows[:, 0] - 0.6 * rows[:, 3] > 0.5) for rows in (x, fresh))
    y = rng.normal(mean)
    found = (cj.SuperLearnerRegressor(m, cv=2).fit(x, y).predict(fresh) for m in ("ensemble", "glm"))
    ours, glms = (np.mean((each - truth) ** 2) for each in found)
    assert ours < 0.4 * glms


def test_it_learns_each_of_several_classes_own_rule():
    rng = np.random.default_rng(0)
    x, fresh = rng.standard_normal((2, 2000, 4))

    def chances(x):
        return softmax([0 * x[:, 0], 3 * (x[:, 0] > 0) * (x[:, 1] > 0) - 1, x[:, 2] ** 2 - 1], axis=0).T

    y = (rng.random((2000, 1)) > chances(x).cumsum(axis=1)).sum(axis=1)
    found = (cj.SuperLearnerClassifier(m, cv=2).fit(x, y).predict_proba(fresh) for m in ("ensemble", "glm"))
    ours, glms = (np.mean((each - chances(fresh)) ** 2) for each in found)
    assert ours < 0.2 * glms


@pytest.mark.parametrize("confounder", [lambda df: df.u**2, lambda df: 1.5 * df.u * df.v * df.x0])
def test_no_confounder_is_lost_among_many_covariates_and_levels(confounder):
    rng = np.random.default_rng(0)
    df = pd.DataFrame(rng.standard_normal((1500, 20))).add_prefix("x")
    trends = df.sum(axis=1)
    df["state"] = pd.Categorical(rng.integers(0, 50, 1500))
    df["u"], df["v"] = rng.uniform(-1.7, 1.7, (2, 1500))
    covariates, hidden = list(df), confounder(df)
    df["a"] = rng.binomial(1, expit(np.tanh(hidden - hidden.mean()) + 0.1 * trends))
    df["y"] = df.a + hidden + 0.3 * trends + rng.standard_normal(1500)
    assert effect(covariates=covariates).estimate(df)["ate"] > 1.3
    default = cj.TMLE(treatment="a", outcome="y", covariates=covariates)
    assert default.estimate(df)["ate"] == pytest.approx(1, abs=0.18)  # three standard errors


def test_a_long_tail_is_read_on_its_own_scale():
    rng = np.random.default_rng(0)
    logs, fresh = rng.standard_normal((2, 1000, 2))
    model = cj.SuperLearnerRegressor(cv=2).fit(np.exp(2 * logs), rng.normal(logs.prod(axis=1) + logs[:, 0]))
    assert np.mean((model.predict(np.exp(2 * fresh)) - fresh.prod(axis=1) - fresh[:, 0]) ** 2) < 0.1


def test_it_stays_near_the_glm_where_that_is_right():
    errors = {"ensemble": 0, "glm": 0}
    for seed in range(10):
        rng = np.random.default_rng(seed)
        x, fresh = rng.standard_normal((2, 400, 6))
        y = rng.normal(0.5 * x.sum(axis=1))
        for model in errors:
            found = cj.SuperLearnerRegressor(model).fit(x, y).predict(fresh)
            errors[model] += np.mean((found - 0.5 * fresh.sum(axis=1)) ** 2)
    assert errors["ensemble"] < 1.5 * errors["glm"]


@pytest.mark.parametrize("binary", [False, True])
def test_differences_between_clusters_do_not_pass_for_effects_of_their_covariates(binary):
    """Terms that singled out clusters would predict held-out ones better than chance allows."""
    rng, site = np.random.default_rng(0), np.arange(2000) // 50
    df = pd.DataFrame(rng.standard_normal((40, 3))[site]).assign(y=rng.standard_normal(40)[site])
    df["y"] = 1 * (df.y > 0) if binary else rng.normal(df.y)
    learner = bind("ensemble", task_of(df, "y", 2 * binary, clusters=site), share_tuning=True)
    held_out = np.empty(2000)
    for fold in range(10):
        rows = site % 10 == fold
        held_out[rows] = np.atleast_2d(learner.fit(~rows)(learner.task.design.take(rows)))[-1]
    assert np.mean((held_out - df.y) ** 2) > 0.9 * df.y.var()


def test_a_treatment_given_to_whole_clusters_gets_no_terms_that_single_them_out():
    for seed in range(4):
        rng, site = np.random.default_rng(seed), np.arange(1200) // 30
        z = rng.standard_normal((40, 3))
        df = pd.DataFrame(z[site]).assign(a=rng.binomial(1, expit(z[:, 0]))[site])
        assert Chooser(task_of(df, "a", 2, clusters=site))._search() == []


@pytest.mark.parametrize("classes", [0, 2, 3])
def test_a_fold_reached_from_the_full_fit_equals_a_fit_from_scratch(classes):
    df = study()[["x", "z", "kind", "dose", "y"]]
    df["y"] = pd.qcut(df.y, classes, labels=False) if classes else df.y
    df.loc[3, "x"] = 1e3  # most of this term's information then leaves with one row
    weights = study().w.to_numpy()
    learner = bind("glm", task_of(df, "y", classes, weights=weights))
    for rows in (np.arange(300) % 20 != 3, np.arange(300) % 2 == 1, (df.kind != "q").to_numpy()):
        alone = bind("glm", task_of(df[rows], "y", classes, weights=weights[rows]))
        shared = learner.fit(rows)(learner.task.design.take(rows))
        assert_allclose(shared, alone.fit(None)(alone.task.design), atol=1e-6)


def test_shared_tuning_leaves_the_coefficients_to_each_fold():
    df = study(600)[["x", "z", "dose", "y"]]
    df["y"] += 2 * (df.dose > 2) * df.z
    rows = np.arange(600) % 5 != 0
    learner = bind("ensemble", task_of(df.assign(y=df.y + 0.5 * ~rows), "y"), share_tuning=True)
    fitted = learner.fit(rows)(learner.task.design.take(rows))
    assert fitted.mean() == pytest.approx(df.y[rows].mean())


@pytest.mark.parametrize("options", [{"folds": 20}, {}])
def test_the_variance_is_raised_for_the_terms_that_all_folds_share(options, monkeypatch):
    df = study(500)
    df["y"] += 4 * (df.x > 0.3) * (df.dose < 2.5)
    tmle = effect(outcome_model="ensemble", covariates=["x", "z", "kind", "dose"])
    raised = cj.jackknife(tmle, df, **options)
    monkeypatch.setattr(Group, "understatement", lambda self: 1.0)
    plain = cj.jackknife(tmle, df, **options)
    assert_allclose(raised.estimate, plain.estimate)
    assert_allclose((raised.se / plain.se) ** 2, 1 + (2 + 4 + 4) / 500, atol=0.002)  # one term with two knots


def test_a_pickled_model_predicts_alike_and_holds_no_rows():
    df = study(4000)
    x = df[["x", "dose"]]
    model = cj.SuperLearnerRegressor(cv=2).fit(x, df.y + 2 * (df.x > 0) * (df.dose > 2))
    pickled = pickle.dumps(model)
    assert_allclose(pickle.loads(pickled).predict(x), model.predict(x))
    assert len(pickled) < df.x.nbytes


def test_units_change_nothing_where_terms_are_found():
    df = study(800)
    df["y"] += 3 * (df.x > 0.3) * (df.dose < 2.5) + df.a * np.abs(df.x) + np.sin(3 * df.dose) * df.x
    tmle = cj.TMLE(treatment="a", outcome="y", covariates=["x", "z", "kind", "dose"])
    rescaled = df.assign(x=1e-7 * df.x, dose=3e6 * df.dose + 1e7, y=1e-5 * df.y)
    assert_allclose(1e5 * tmle.estimate(rescaled), tmle.estimate(df), rtol=1e-6)


def test_a_large_sample_thins_its_common_class_and_keeps_the_rare_one():
    rng = np.random.default_rng(0)
    df = pd.DataFrame({"x": rng.standard_normal(40_000), "y": rng.binomial(1, 0.01, 40_000)})
    rows = _tuning_rows(task_of(df, "y", 2))
    assert rows[df.y == 1].all()
    assert rows.sum() == 120 * 200


@pytest.mark.parametrize("model", ["ensemble", "xgboost"])
@pytest.mark.parametrize(
    "change",
    [
        lambda df: df.head(24),
        lambda df: df.assign(y=df.a + 2 * (df.x > 0)),
        lambda df: df.assign(y=df.a + df.x),
        lambda df: df.assign(x=1 * (df.index == 5), z=0),
        lambda df: df.assign(x=df.x.where(df.index != 5, 1e9)),
        lambda df: df.assign(x=df.x.where(df.x > 1.5, 0)),
    ],
    ids=["tiny", "no noise", "linear, no noise", "one row differs", "a wild value", "mostly zeros"],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_odd_data_get_an_interval_like_the_glms(model, change):
    df = change(study())
    found = cj.jackknife(effect(outcome_model=model, propensity_model=model), df, folds=4).interval()
    glm = cj.jackknife(effect(), df, folds=4).interval()
    assert found.lower["ate"] - 1e-3 <= glm.upper["ate"]
    assert found.upper["ate"] + 1e-3 >= glm.lower["ate"]
    assert np.ptp(found.loc["ate"]) < 5 * np.ptp(glm.loc["ate"]) + 1e-3
