"""The default propensity bound follows each arm's share."""

import numpy as np
import pandas as pd
import pytest
from helpers import effect, plain_refit, study
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.dummy import DummyRegressor

import causaljack as cj


def usual_bound(observed):
    return 5 / np.sqrt(observed) / np.log(observed)


def rare(n=3000, intercept=-4.2, slope=0.8, seed=0):
    """About 2% are treated. The effect is 1, and the outcome has no noise."""
    rng = np.random.default_rng(seed)
    df = pd.DataFrame(rng.uniform(-1.7, 1.7, (n, 4)), columns=["x", "u", "v", "t"])
    df["a"] = rng.binomial(1, expit(intercept + slope * df.x))
    return df.assign(y=df.x + df.a, w=1.0)


def rare_as(design, seed):
    df = rare(seed=seed)
    if design.startswith("controls"):
        df = df.assign(a=1 - df.a, y=df.x + 1 - df.a)
    elif design == "many arms":
        df["a"] = df.a.where((df.a == 1) | (df.u > 0), 2)
    elif design == "weights":  # a sample with half treated, from the same population
        df = rare(30_000, seed=seed).assign(w=lambda d: np.where(d.a, 1, 50))
        df = df[(df.a == 1) | (df.index % 50 == 0)]
    elif design == "groups":
        df = pd.concat([df.assign(g=0), rare(intercept=0, seed=seed).assign(g=1)])
    elif design == "missing outcomes":
        df = df.assign(a=np.arange(len(df)) % 2).assign(
            y=lambda d: (d.x + d.a).where((d.a == 0) | (df.a == 1))
        )
    return df


@pytest.mark.parametrize(
    ("design", "options"),
    [
        ("treated", {}),
        ("treated", {"estimand": "atc"}),
        ("controls", {}),
        ("controls", {"estimand": "att"}),
        ("many arms", {"control": 0, "treated": 1}),
        ("weights", {"weights": "w"}),
        ("groups", {"group": "g"}),
        ("missing outcomes", {"missing_outcome": "model"}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*extreme propensity")
def test_the_right_propensity_repairs_a_wrong_outcome_model_in_a_rare_arm(design, options):
    frames = [rare_as(design, seed) for seed in range(6)]

    def errors(bound):
        models = {"outcome_model": DummyRegressor(), "cross_fit": False, "propensity_bound": bound}
        return np.array(
            [effect(covariates=["x"], **models, **options).estimate(df).iloc[0] - 1 for df in frames]
        )

    default = errors(None)
    assert_allclose(default, errors(0), atol=0.01)
    assert abs(default.mean()) < 3 * default.std(ddof=1) / np.sqrt(len(frames))
    assert abs(np.mean(errors(usual_bound(3000)) - default)) > 0.1


@pytest.mark.filterwarnings("ignore:.*extreme propensity")
def test_the_bound_is_the_usual_one_for_common_arms_and_shrinks_with_a_rare_ones_share():
    def bounds(df, **options):
        return cj.jackknife(effect(covariates=["x"], **options), df, folds=2).diagnostics["arms"]["bound"]

    assert_allclose(bounds(study()), usual_bound(300))
    assert_allclose(bounds(study(), treatment="kind", control="p"), usual_bound(300))
    assert_allclose(bounds(rare()), usual_bound(3000) * np.array([1, rare().a.mean() / 0.2]))
    assert_allclose(bounds(rare(), propensity_bound=0.01), 0.01)


def test_each_fold_has_the_bound_that_a_plain_refit_would():
    estimator, df = effect(covariates=["x"], cross_fit=False), rare(1000, -3.5, 2)
    with pytest.warns(UserWarning, match="extreme propensity"):
        results = [run(estimator, df, folds=4).leave_out for run in (cj.jackknife, plain_refit)]
    assert_allclose(*results, atol=1e-8)


@pytest.mark.parametrize("cross_fit", [True, False])
@pytest.mark.filterwarnings("error", "ignore:Some rows lie")
def test_a_randomised_rare_arm_gives_no_warning_though_noise_reaches_the_bound(cross_fit):
    estimator = effect(covariates=["x", "u", "v", "t"], cross_fit=cross_fit)
    results = [cj.jackknife(estimator, rare(300, -3.2, 0, seed), folds=5) for seed in range(8)]
    assert any(result.diagnostics["arms"]["bounded"].sum() for result in results)


@pytest.mark.parametrize("cause", ["trend", "never treated"])
def test_a_rare_arm_without_overlap_gets_a_warning_that_names_the_option(cause):
    df = (
        rare(slope=2)
        if cause == "trend"
        else rare(slope=0).assign(x=lambda d: d.x > 1.1, a=lambda d: d.a * ~d.x)
    )
    with pytest.warns(UserWarning, match=r"\d+ of 3000 rows have an extreme propensity.* propensity_bound"):
        effect(covariates=["x"]).estimate(df)
