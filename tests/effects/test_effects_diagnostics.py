"""The diagnostic tables, and the warnings and notes that come from them."""

import numpy as np
import oracles
import pandas as pd
import pytest
from helpers import effect, study
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.special import expit
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.linear_model import Ridge

import causaljack as cj

BLIND = {"outcome_model": DummyRegressor(), "propensity_model": DummyClassifier()}


def test_diagnostics_match_a_calculation_by_hand():
    df = study()
    result = cj.jackknife(effect(outcome="sick", cross_fit=False), df)
    tables, treated = result.diagnostics, df.a == 1
    g = oracles.glm_predictions(df, np.ones(300, dtype=bool))[2]
    weights = 1 / np.where(treated, g, 1 - g)

    assert tables["arms"].loc["a = 1", "effective_size"] == pytest.approx(
        weights[treated].sum() ** 2 / (weights[treated] ** 2).sum()
    )
    assert_allclose(tables["overlap"]["a = 1"], np.histogram(g[treated], np.linspace(0, 1, 41))[0])
    spread = np.sqrt(df.groupby("a").x.var(ddof=0).mean())
    gaps = [
        np.average(df.x[treated], weights=w[treated]) - np.average(df.x[~treated], weights=w[~treated])
        for w in (np.ones(300), weights)
    ]
    assert_allclose(tables["balance"].loc["x"], np.array(gaps) / spread, atol=1e-8)
    ratios = result.interval().loc["risk_ratio", ["estimate", "lower"]].clip(lower=1)
    assert_allclose(tables["e_value"].loc["risk_ratio"], ratios + np.sqrt(ratios * (ratios - 1)))
    expected = pd.DataFrame(
        {"jackknife": result.se, "analytic": effect(outcome="sick", cross_fit=False).analytic_se(df)}
    )
    assert_frame_equal(tables["standard_errors"], expected)


@pytest.mark.parametrize("cross_fit", [True, False])
@pytest.mark.parametrize("outcome", ["y", "sick"])
@pytest.mark.filterwarnings("ignore:.*unbalanced")
def test_held_out_losses_match_statsmodels(cross_fit, outcome, tmp_path):
    df, folds = study(), np.arange(300) % 3
    df["y"] = df[outcome].where(np.arange(300) % 7 > 0)
    seen, rows = df.y.notna(), np.arange(300)
    crossed = oracles.out_of_fold_predictions(df, folds, rows >= 0, oracles.weighted_predictions)
    q, g, observation = crossed[:, df.a, rows]
    errors = (df.y - q) ** 2 if outcome == "y" else -np.log(np.where(df.y == 1, q, 1 - q))
    expected = [
        np.average(errors[seen], weights=df.w[seen]),
        np.average(-np.log(g), weights=df.w),
        np.average(-np.log(np.where(seen, observation, 1 - observation)), weights=df.w),
    ]
    options = {"covariates": ["x", "z"], "weights": "w", "missing_outcome": "model", "cross_fit": cross_fit}
    own, blind = (cj.jackknife(effect(**options | models), df, folds=folds) for models in ({}, BLIND))
    assert list(own.diagnostics["model_fit"].index) == ["outcome", "propensity", "missingness"]
    assert_allclose(own.diagnostics["model_fit"], np.transpose([expected, expected, [0, 0, 0]]), atol=1e-8)
    blind.save(tmp_path / "result.json")
    table = cj.load(tmp_path / "result.json").diagnostics["model_fit"]
    assert_allclose(table["glm_loss"], expected, atol=1e-8)
    assert table.loc["outcome", "loss"] > expected[0]


@pytest.mark.filterwarnings("ignore:.*unbalanced")
def test_a_model_that_is_clearly_worse_than_the_glm_is_named_with_its_group():
    def printed(model):
        estimator = effect(outcome_model=model, group="z", covariates=["x"])
        return " ".join(repr(cj.jackknife(estimator, study(600), folds=5)).split())

    assert "The outcome model in z = 1 predicts held-out rows worse than a" in printed(DummyRegressor())
    assert "worse" not in printed(Ridge())


def test_a_glm_too_wide_to_be_cheap_is_not_fitted(monkeypatch):
    monkeypatch.setattr("causaljack.effects._model_fit._MOST_TERMS", 4)
    table = cj.jackknife(effect(outcome_model=Ridge()), study(), folds=2).diagnostics["model_fit"]
    assert table.loc["outcome"].isna().tolist() == [False, True, True]


@pytest.mark.parametrize("options", [{}, {"estimand": "att", "weights": "w"}, {"group": "z"}])
def test_a_confounder_that_weighting_leaves_unbalanced_is_named(options):
    estimator = effect(propensity_model=DummyClassifier(), covariates=["x", "kind"], **options)
    with pytest.warns(UserWarning, match=r"unbalanced.*: x (in z = . )?\(0\.") as caught:
        result = cj.jackknife(estimator, study(2000), folds=3)
    assert "kind" not in str(caught[0].message)
    assert "unbalanced" in repr(result)


@pytest.mark.filterwarnings("ignore:.*unbalanced")
def test_a_known_propensity_that_the_data_contradict_is_questioned():
    result = cj.jackknife(effect(propensity=0.5, propensity_model="ensemble"), study(2000), folds=3)
    assert "check that the given propensity is right" in " ".join(repr(result).split())


def test_weights_that_rest_on_a_few_rows_do_not_excuse_an_imbalance():
    rng = np.random.default_rng(0)
    df = pd.DataFrame({"x": rng.standard_normal(10_000), "y": rng.standard_normal(10_000)})
    df["a"] = rng.binomial(1, expit(3 * df.x - 8)) * (df.x > 0.8)
    with pytest.warns(UserWarning, match=r"extreme propensity.* unbalanced.*: x \("):
        result = cj.jackknife(effect(covariates=["x"]), df, folds=3)
    assert result.diagnostics["arms"]["effective_size"].min() < 30


@pytest.mark.parametrize("design", ["small", "rare levels", "many covariates", "clusters"])
@pytest.mark.filterwarnings("ignore:Some rows lie")
def test_chance_imbalance_in_a_trial_is_not_mentioned(design):
    largest = []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        units, columns = {"small": (30, 5), "many covariates": (150, 60), "clusters": (20, 5)}.get(
            design, (200, 1)
        )
        df = pd.DataFrame(rng.standard_normal((units, columns))).add_prefix("x")
        if design == "rare levels":
            df["level"] = rng.geometric(0.15, units).astype(str).astype(object) + "th"
        estimator = effect(covariates=list(df), propensity=0.5, propensity_model="ensemble")
        df = df.assign(a=rng.permutation(units) % 2, unit=range(units))
        df = df.loc[df.index.repeat(40 if design == "clusters" else 1)]
        result = cj.jackknife(estimator, df.assign(y=rng.standard_normal(len(df))), folds=3, cluster="unit")
        assert "unbalanced" not in repr(result)
        largest.append(result.diagnostics["balance"]["after"].abs().max())
    assert max(largest) > 0.25  # large enough for a warning, were it not chance
