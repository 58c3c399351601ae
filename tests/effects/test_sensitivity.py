"""Bounds under an unmeasured confounder, against reference values and a slow jackknife of their formulas."""

import json
from unittest.mock import patch

import numpy as np
import oracles
import pandas as pd
import pytest
from helpers import DATA, effect, study
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import causaljack as cj

pytestmark = pytest.mark.filterwarnings("ignore:.*(extreme propensity|unbalanced)")


def given(df, folds=2, bound=0.01):
    """Run AIPW on the predictions that the frame holds."""
    found = {"outcome": np.array([df.Q0, df.Q1]), "propensity": np.array([1 - df.g, df.g])}

    def predict(self, models, rows):
        return found if rows is None else {name: own[:, rows] for name, own in found.items()}

    aipw = effect(cj.AIPW, treatment="A", outcome="Y", covariates=["g"], propensity_bound=bound)
    with patch.multiple("causaljack.effects._group.Group", fit=lambda self, rows: {}, predict=predict):
        return cj.jackknife(aipw, df, folds=folds)


@pytest.fixture
def irm():
    return pd.read_csv(DATA / "sensitivity" / "irm.csv")


def test_bounds_limits_and_robustness_match_the_reference(irm, monkeypatch):
    reference = json.loads((DATA / "sensitivity" / "irm.json").read_text())
    scenario, expected = reference["scenarios"][0], reference["scenarios"][0]["by_formula"]
    monkeypatch.setattr("causaljack.effects._sensitivity._STRENGTHS", np.array([0, scenario["cf_y"]]))
    # The reference has one-sided normal limits, and divides by n where the jackknife has n − 1.
    critical = stats.norm.ppf(0.95) * np.sqrt(599 / 600)
    monkeypatch.setattr("causaljack.inference._intervals.pointwise_value", lambda level, dof: critical)
    tables = given(irm, folds=600).diagnostics
    assert_allclose(tables["sensitivity"].iloc[1], [*scenario["bounds"], *expected["ci"]], rtol=1e-9)
    scale = np.sqrt(reference["sigma2"] * reference["nu2"])
    assert_allclose(tables["robustness"].loc["ate"], [expected["rv"], expected["rva"], scale], rtol=1e-4)


def slow_scale(df, predictions, rows, estimand):
    df, (q, g, observation) = df[rows], predictions[..., rows]
    a, seen, each = df.a.to_numpy(), df.y.notna(), np.arange(len(df))
    target = {"ate": None, "att": 1, "atc": 0}[estimand]
    member = np.ones(len(df)) if target is None else a == target
    share = np.average(member, weights=df.w)
    alpha = (1 if target is None else g[target]) / (g * observation * share)
    nu2 = np.average(2 * member / share * alpha.sum(axis=0) - seen * alpha[a, each] ** 2, weights=df.w)
    return np.sqrt(nu2 * np.average(((df.y - q[a, each]) ** 2).fillna(0), weights=df.w))


@pytest.mark.parametrize("estimand", ["ate", "att", "atc"])
def test_limits_are_the_jackknifes_with_weights_clusters_and_missing_outcomes(estimand):
    df = study(1500)
    df["y"], folds = df.y.where(np.arange(1500) % 7 > 0), (df.site % 10).to_numpy()
    options = {"covariates": ["x", "z"], "weights": "w", "missing_outcome": "model", "propensity_bound": 0}
    estimator = effect(estimand=estimand, **options)
    result = cj.jackknife(estimator, df, folds=folds, cluster="site", method="reuse_held_out")
    predictions = oracles.out_of_fold_predictions(df, folds, folds >= 0, oracles.weighted_predictions)
    scale, *left_out = (slow_scale(df, predictions, folds != fold, estimand) for fold in range(-1, 10))
    assert result.diagnostics["robustness"].loc[estimand, "bias_scale"] == pytest.approx(scale)

    def limit(strength, side):
        multiple = side * strength / np.sqrt(1 - strength)
        se = 3 * np.std(result.leave_out[estimand] + multiple * np.array(left_out))
        return result.estimate[estimand] + multiple * scale + side * stats.t.ppf(0.975, 9) * se

    found = result.diagnostics["sensitivity"].loc[(estimand, 0.2), ["lower", "upper"]]
    assert_allclose(found, [limit(0.2, -1), limit(0.2, 1)], atol=5e-4)
    assert limit(result.diagnostics["robustness"].loc[estimand, "limit"], -1) == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "design"),
    [
        ({}, {}),
        ({"cross_fit": False, "outcome": "sick"}, {"repeats": 2, "folds": 4}),
        ({"group": "z", "covariates": ["x"], "estimand": "att"}, {"cluster": "site"}),
        ({"treatment": "kind", "control": "q", "covariates": ["x"], "weights": "w"}, {"strata": "z"}),
        ({"propensity": 0.5, "propensity_model": "ensemble"}, {"method": "refit", "folds": 4}),
    ],
)
def test_strength_0_gives_the_results_own_interval(options, design, tmp_path):
    result = cj.jackknife(effect(**options), study(), **design)
    table = result.diagnostics["sensitivity"]
    start = table.xs(0, level="strength")
    assert_allclose(start[["upper_bound", "lower", "upper"]], result.interval().loc[start.index], rtol=1e-10)
    assert (table["lower"] < table["lower_bound"]).all()
    assert result.estimate.index.equals(effect(**options).estimate(study()).index)
    result.save(tmp_path / "result.json")
    assert_frame_equal(cj.load(tmp_path / "result.json").diagnostics["sensitivity"], table)


@pytest.mark.filterwarnings("ignore:This is one imputed frame")
def test_imputations_are_pooled_by_rubins_rules():
    df = study()
    frames = cj.impute(df.assign(x=df.x.where(df.index % 2 > 0)), ["a", "y", "x", "z", "kind"], count=3)
    pooled = cj.jackknife(effect(), frames, folds=10)
    each = [cj.jackknife(effect(), frame, folds=10).diagnostics for frame in frames]
    table = pooled.diagnostics["sensitivity"].loc["ate"]
    assert_allclose(table.loc[0.0].iloc[1:], pooled.interval().loc["ate"], rtol=1e-10)
    own = pd.DataFrame([tables["sensitivity"].loc["ate", 0.2] for tables in each])
    within = np.mean(((own.upper - own.upper_bound) / stats.t.ppf(0.975, 9)) ** 2)
    between = 4 / 3 * own.upper_bound.var()
    share = between / (between + within)
    dof = 1 / (share**2 / 2 + 1 / (10 / 12 * 9 * (1 - share)))
    upper = own.upper_bound.mean() + stats.t.ppf(0.975, dof) * np.sqrt(within + between)
    assert_allclose(table.loc[0.2, ["upper_bound", "upper"]], [own.upper_bound.mean(), upper])


def test_a_third_arm_has_no_say_in_the_residual_variance():
    df = study(600)
    noisy = df.assign(y=df.y + (df.kind == "r") * 10 * np.random.default_rng(1).standard_normal(600))
    options = {"treatment": "kind", "control": "p", "covariates": ["x", "z", "a"]}
    plain, spoilt = (cj.jackknife(effect(**options), own, folds=5).diagnostics for own in (df, noisy))
    ratios = spoilt["robustness"]["bias_scale"] / plain["robustness"]["bias_scale"]
    assert ratios["ate[q]"] < 1.3 < 5 < ratios["ate[r]"]


def test_the_sign_of_the_effect_does_not_matter():
    plain, flipped = (cj.jackknife(effect(treated=arm), study(), folds=5).diagnostics for arm in (1, 0))
    for name in ("robustness", "e_value"):
        assert_frame_equal(plain[name], flipped[name])


def test_a_bound_on_the_propensity_does_not_shrink_the_bias():
    rng = np.random.default_rng(0)
    df = pd.DataFrame({"g": rng.choice([0.04, 0.5], 40_000), "Y": rng.standard_normal(40_000)})
    df = df.assign(A=rng.binomial(1, df.g), Q0=0.0, Q1=0.0)
    truth = np.sqrt((1 / 0.04 + 1 / 0.96 + 4) / 2)  # the bounded weights alone give 2.7
    assert given(df, bound=0.2).diagnostics["robustness"].iloc[0, 2] == pytest.approx(truth, rel=0.02)


def test_a_weight_that_makes_nu_squared_negative_gives_way_to_the_plug_in_value(irm):
    irm.loc[0, "g"] = 0.011  # of a treated row
    inverse, errors = 1 / irm.g + 1 / (1 - irm.g), irm.Y - irm.Q1.where(irm.A == 1, irm.Q0)
    assert (2 * inverse - irm.g.where(irm.A == 1, 1 - irm.g) ** -2).mean() < 0
    expected = np.sqrt(inverse.mean() * (errors**2).mean())
    assert given(irm).diagnostics["robustness"].iloc[0, 2] == pytest.approx(expected)


def test_without_overlap_the_bounds_are_absent_and_a_note_says_why():
    df = study(600)
    df["never"] = (df.z == 1) & (df.index % 5 == 0)
    df["a"] *= ~df.never
    result = cj.jackknife(effect(covariates=["x", "never"], group="z"), df, folds=5)
    assert "no sensitivity bounds for (1, 'ate'): some rows" in " ".join(repr(result).split())
    assert result.diagnostics["robustness"].index.tolist() == [(0, "ate")]
    assert len(result.diagnostics["e_value"]) == 2
    assert "sensitivity" not in cj.jackknife(effect(covariates=["never"]), df, folds=5).diagnostics
    assert (
        "sensitivity" in cj.jackknife(effect(covariates=["never"], estimand="att"), df, folds=5).diagnostics
    )


def test_a_continuous_outcomes_e_value_comes_from_its_standardised_effect():
    df = study()
    result = cj.jackknife(effect(), df, folds=5)
    ratios = np.exp(0.91 * result.interval().loc["ate", ["estimate", "lower"]] / df.y.std(ddof=0))
    assert_allclose(result.diagnostics["e_value"].loc["ate"], ratios + np.sqrt(ratios * (ratios - 1)))
