"""TMLE and AIPW against R's values on NHEFS."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import CONFOUNDERS, DATA, GLMS, assert_matches_r
from numpy.testing import assert_allclose

import causaljack as cj
from causaljack.studies._comparisons import tmle_standard_errors

pytestmark = pytest.mark.filterwarnings("ignore:.*extreme propensity", "ignore:The folds are uneven")

TMLE, AIPW = (json.loads((DATA / "ate" / f"{name}.json").read_text()) for name in ("tmle", "aipw"))
LABELS = {"ATE": "ate", "EY1": "mean_treated", "EY0": "mean_control", "RR": "risk_ratio", "OR": "odds_ratio"}


def as_in_r(case, kind=cj.TMLE, **options):
    settings = TMLE["cases"][case]["settings"]
    df = pd.read_csv(DATA / "ate" / settings["data"])
    estimator = kind(
        treatment="qsmk",
        outcome=settings["outcome"],
        covariates=CONFOUNDERS,
        propensity_bound=settings["gbound"],
        weights=settings["weights"],
        missing_outcome="model",
        cross_fit=False,
        **GLMS | options,
    )
    return (
        estimator,
        df.astype(dict.fromkeys(["education", "exercise", "active"], "category")),
        settings["cluster"],
    )


@pytest.mark.parametrize("case", TMLE["cases"])
def test_tmle_estimates_and_influence_variances_match_r(case):
    (tmle, df, cluster), expected = as_in_r(case), TMLE["cases"][case]
    estimate, variance = tmle.estimate(df), tmle.analytic_se(df, cluster=cluster) ** 2
    for name in LABELS.keys() & expected.keys():
        assert estimate[LABELS[name]] == pytest.approx(expected[name]["estimate"], abs=1e-6)
    if cluster == "cluster_unequal":  # R averages within clusters, which is not the variance of a row mean
        assert variance["ate"] == pytest.approx(expected["ATE_variance_cluster_totals"], rel=1e-6)
        return
    for name in ("ATE", "EY1", "EY0"):
        assert variance[LABELS[name]] == pytest.approx(expected[name]["variance"], rel=1e-6)
    if "RR" in expected:
        on_log_scale = variance / estimate**2
        assert on_log_scale["risk_ratio"] == pytest.approx(expected["RR"]["log_variance"], rel=1e-6)
        # R leaves the odds ratio's influence values uncentred. With weights, that adds a known term.
        offset = 1 / (1 - estimate["mean_treated"]) - 1 / (1 - estimate["mean_control"])
        odds = on_log_scale["odds_ratio"]
        if tmle.weights:
            problem = tmle._prepare(df, None)
            influence = problem.steps[0].influence(problem.solve()[0].predictions)[-1]
            uncentred = len(df) * influence / estimate["odds_ratio"] + offset * df.weight / df.weight.mean()
            assert odds == pytest.approx(len(df) * np.var(influence / estimate["odds_ratio"], ddof=1))
            odds = uncentred.var() / len(df)
        assert odds == pytest.approx(expected["OR"]["log_variance"], rel=1e-6)


def test_the_default_bound_is_rs():
    tmle, df, _ = as_in_r("continuous_default_gbound")
    bound = cj.jackknife(tmle, df, folds=2).diagnostics["arms"]["bound"]
    assert_allclose(bound, TMLE["cases"]["continuous_default_gbound"]["g_lower_bound"])


@pytest.mark.parametrize("name", TMLE["jackknife"])
def test_tmle_jackknives_match_r(name):
    blocks = TMLE["jackknife"][name]
    tmle, df, cluster = as_in_r(blocks["case"])
    result = cj.jackknife(tmle, df, folds=blocks["fold_column"], cluster=cluster)
    for label in ("ATE", "EY1", "EY0"):
        assert_matches_r(result.select(LABELS[label]), blocks[label], 1e-6)
    for label in ("RR", "OR") if "logRR" in blocks else ():
        block, ratio = blocks[f"log{label}"], result.select(LABELS[label])
        assert_matches_r(ratio.map(np.log), block, 1e-6)
        assert_allclose(ratio.interval().iloc[0, 1:], np.exp([block["lower"], block["upper"]]), atol=1e-6)


@pytest.mark.parametrize("estimand", ["att", "atc"])
@pytest.mark.parametrize("case", [c for c, v in TMLE["cases"].items() if "ATT" in v and "binding" not in c])
def test_converged_att_and_atc_are_near_rs_fixed_steps(case, estimand):
    (tmle, df, _), expected = as_in_r(case, estimand=estimand), TMLE["cases"][case][estimand.upper()]
    assert tmle.estimate(df)[estimand] == pytest.approx(
        expected["estimate"], abs=0.15 * expected["variance"] ** 0.5
    )
    assert tmle.analytic_se(df)[estimand] ** 2 == pytest.approx(expected["variance"], rel=0.1)


@pytest.mark.parametrize("case", AIPW)
def test_aipw_matches_r(case):
    expected = AIPW[case]
    for estimand in {"ATE", "ATT", "ATC"} & expected.keys():
        aipw, df, _ = as_in_r(case, cj.AIPW, estimand=estimand.lower())
        assert aipw.estimate(df).iloc[0] == pytest.approx(expected[estimand], abs=1e-6)
        assert aipw.analytic_se(df).iloc[0] ** 2 == pytest.approx(expected[f"{estimand}_variance"], rel=1e-6)
    aipw, df, _ = as_in_r(case, cj.AIPW)
    assert_allclose(aipw.estimate(df).iloc[1:3], [expected["EY1"], expected["EY0"]], atol=1e-6)
    if "ATE_jackknife_V10" in expected:
        assert_matches_r(
            cj.jackknife(aipw, df, folds="fold").select("ate"), expected["ATE_jackknife_V10"], 1e-6
        )


def test_the_studies_targeted_bootstrap_is_near_rs():
    tmle, df, _ = as_in_r("continuous")
    variance = tmle_standard_errors(tmle, df, 1000, 0)["Targeted bootstrap"] ** 2
    assert variance == pytest.approx(TMLE["targeted_bootstrap"]["ATE_variance"], rel=0.2)
