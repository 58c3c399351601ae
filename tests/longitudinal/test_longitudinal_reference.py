"""LongitudinalTMLE against R's ltmle, and against TMLE where there is one period."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, GLMS, assert_matches_r, effect, study
from numpy.testing import assert_allclose

import causaljack as cj

CASES = json.loads((DATA / "longitudinal" / "ltmle.json").read_text())
REGIMES = {"always": 1, "never": 0, "dynamic": lambda history, period: history[f"L{period}"] > 0}


def from_times(df):
    """One treatment, and then periods of follow-up. Those censored at a time are event-free at it."""
    for k in range(1, 5):
        df[f"Y{k}"] = ((df.time <= k) & (df.event == 1)).astype(float).mask((df.time < k) & (df.event == 0))
        df[f"C{k}"] = (df.time <= k) & (df.event == 0)
    return {"treatments": ["A", None, None, None], "censoring": [None, "C1", "C2", "C3"]}


@cache
def analysis(file, names, bound):
    """One run gives all periods, where R needs one for each."""
    df = pd.read_csv(DATA / "longitudinal" / file)
    periods = range(1, 5 if "time" in df else 4)
    roles = {"treatments": [f"A{t}" for t in periods], "time_varying": [[f"L{t}"] for t in periods]}
    roles = (
        from_times(df) if "time" in df else roles | ({"censoring": ["C1", "C2", "C3"]} if "C1" in df else {})
    )
    estimator = cj.LongitudinalTMLE(
        **roles | GLMS,
        covariates=["W1", "W2"],
        outcome="Y" if "Y" in df else [f"Y{t}" for t in periods],
        regimes={name: REGIMES[name] for name in names},
        propensity_bound=bound,
        cross_fit=False,
    )
    return cj.jackknife(estimator, df, folds="fold"), estimator.analytic_se(df)


@pytest.mark.filterwarnings("ignore:.*extreme cumulative")
@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_glms_give_the_values_of_ltmle(case):
    result, se = analysis(case["data"], tuple(case["regimes"]), case["bound"])
    period = int(case["outcome"][1:] or 3)
    followers = result.diagnostics["followers"].xs(period, level="period")
    assert followers["followers"].tolist() == case["rows_in_last_update"]
    assert followers["bounded"].tolist() == case["of_which_bounded"]
    if case["outcome"] != "Y":
        result, se = result.select(period, level="period"), se.xs(period, level="period")
    for name, block in zip(case["regimes"], [case["EY1"], case["EY0"]], strict=True):
        assert_matches_r(result.select(name), block, 1e-6)
        assert_allclose(se[name], block["analytic_se"], atol=1e-6, rtol=0)
    assert_matches_r(result.contrast(*case["regimes"]), case["ATE"], 1e-6)


@pytest.mark.parametrize(
    ("outcome", "model", "cross_fit", "weights"),
    [
        ("y", "glm", False, "w"),
        ("sick", "glm", True, "w"),
        ("y", "ensemble", True, None),
        ("sick", "ensemble", True, None),
    ],
)
def test_one_period_is_tmle(outcome, model, cross_fit, weights):
    df = study().assign(lost=lambda d: np.arange(len(d)) % 7 == d.z)
    df[outcome] = df[outcome].mask(df.lost)
    shared = {"outcome": outcome, "outcome_model": model, "propensity_model": model, "weights": weights}
    shared |= {"cross_fit": cross_fit, "propensity_bound": 0.01}
    single = effect(**shared, missing_outcome="model")
    ours = cj.LongitudinalTMLE(treatments=["a"], covariates=["x", "z", "kind"], censoring=["lost"], **shared)
    found, expected = (cj.jackknife(own, df, folds=3, method="refit") for own in (ours, single))
    expected = expected.select(["mean_treated", "mean_control"])
    assert_allclose(found.estimate, expected.estimate, atol=1e-8)
    assert_allclose(found.leave_out, expected.leave_out, atol=1e-8)
    assert_allclose(ours.analytic_se(df), single.analytic_se(df)[["mean_treated", "mean_control"]], atol=1e-8)
