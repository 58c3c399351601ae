"""Surveys: strata of clusters and of individuals, against R's survey and the textbook."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import DATA, curve, dose_curve, effect, plain_refit, study
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import causaljack as cj

DESIGN = {"cluster": "psu", "strata": "stratum"}


def logistic(d):
    model = sm.GLM(d.b, sm.add_constant(d[["a", "x"]]), sm.families.Binomial(), var_weights=d.weight)
    return model.fit().params


@pytest.mark.parametrize("name", ["two_psu", "multi_psu"])
def test_standard_errors_are_near_those_of_rs_stratified_jackknife(name):
    df = pd.read_csv(DATA / "designs" / f"{name}.csv")
    expected = json.loads((DATA / "designs" / "survey.json").read_text())[name]
    for key, estimator in {
        "mean": lambda d: np.average(d.y, weights=d.weight),
        "ratio": lambda d: d.weight @ d.y / (d.weight @ d.z),
        "domain_mean": lambda d: np.average(d.y, weights=d.weight * d.domain),
        "logistic": logistic,
        "km": curve(times=expected["grid"], weights="weight"),
    }.items():
        result = cj.jackknife(estimator, df, **DESIGN)
        assert_allclose(result.estimate, expected[key]["estimate"], rtol=1e-6)
        assert_allclose(result.se, expected[key]["se"], rtol=0.1, err_msg=key)
        assert result.dof == expected["dof"]


def stratified(sizes, seed=0, gap=1000):
    stratum = np.random.default_rng(seed).permutation(np.repeat(np.arange(len(sizes)), sizes))
    y = gap * stratum + np.random.default_rng(seed).standard_normal(len(stratum))
    return pd.DataFrame({"stratum": stratum, "y": y})


def textbook_se(df):
    return np.sqrt((df.groupby("stratum").y.var() * df.groupby("stratum").size()).sum()) / len(df)


def mean(df):
    return df["y"].to_numpy().mean()


def test_leaving_out_each_row_gives_the_textbooks_stratified_variance():
    df = stratified([2, 9, 20])
    result = cj.jackknife(mean, df, strata="stratum")
    assert result.se.item() == pytest.approx(textbook_se(df))
    assert (result.folds, result.dof) == (31, 28)
    assert result.bias.item() == pytest.approx(0, abs=1e-9)


@pytest.mark.filterwarnings("ignore:.*folds are used")
@given(sizes=st.lists(st.integers(2, 30), min_size=2, max_size=12), folds=st.integers(5, 25))
def test_the_means_of_strata_never_enter_the_variance(sizes, folds):
    level, apart = (
        cj.jackknife(mean, stratified(sizes, gap=g), strata="stratum", folds=folds) for g in (0, 99)
    )
    assert apart.se.item() == pytest.approx(level.se.item())
    assert min(folds - 2, sum(sizes)) <= apart.folds <= folds


@pytest.mark.parametrize("sizes", [[301, 40, 75], [2, 3, 2, 5] * 50])
def test_grouped_folds_average_to_the_textbooks_variance(sizes):
    df = stratified(sizes)
    result = cj.jackknife(mean, df, strata="stratum", repeats=30)
    assert result.se.item() == pytest.approx(textbook_se(df), rel=0.08)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("folds", [5, 8, 10, 42])
def test_large_odd_strata_give_even_folds(folds):
    df, kept = stratified([301, 40, 75, 184]), []
    cj.jackknife(lambda d: kept.append(len(d)) or mean(d), df, strata="stratum", folds=folds)
    assert_allclose(600 - np.array(kept[1:]), 600 / folds, atol=2)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("folds", [5, 10])
def test_a_refit_on_few_stratified_folds_has_rows_to_train_on(folds):
    df = study(600).assign(stratum=np.arange(600) % 7)
    result = cj.jackknife(effect(), df, strata="stratum", folds=folds, method="refit")
    assert result.bias_ratio.max() < 0.5


def test_tiny_folds_that_cannot_be_avoided_bring_no_degrees_of_freedom():
    with pytest.warns(UserWarning, match="divide unevenly into 5 folds"):
        assert cj.jackknife(mean, stratified([2] * 99 + [3]), strata="stratum", folds=5).dof == 1


@pytest.mark.filterwarnings("ignore:.*extreme propensity")
@pytest.mark.parametrize("seed", range(4))
def test_reuse_keeps_the_larger_stratified_standard_error(seed):
    df = study(96, seed).assign(stratum=np.arange(96) // 16, psu=np.arange(96) % 2)
    df["y"] += 6 * df.a * (df.stratum % 2)
    both, *each = (
        cj.jackknife(effect(), df, **DESIGN, method=method).se["ate"]
        for method in ("reuse", "reuse_training", "reuse_held_out")
    )
    assert both == max(each)


def test_hundreds_of_clusters_cost_a_bounded_number_of_refits():
    df = study(1600).assign(stratum=np.arange(1600) // 4, psu=np.arange(1600) % 2)
    result = cj.jackknife(mean, df, **DESIGN)
    assert (result.folds, result.dof) == (96, 48)
    assert "1,600 rows in 800 clusters in 400 strata" in repr(result)


def survey():
    df = study(480).assign(stratum=np.arange(480) // 12, psu=np.arange(480) % 3)
    return df.assign(y=df.y + df.a * (df.stratum % 2) * 6)


@pytest.mark.parametrize("estimator", [effect(cross_fit=False, weights="w"), curve(times=[3, 9], group="a")])
def test_shortcuts_equal_the_plain_refit(estimator):
    options = DESIGN | {"folds": 9, "repeats": 2}
    assert_allclose(
        cj.jackknife(estimator, survey(), **options).se, plain_refit(estimator, survey(), **options).se
    )


@pytest.mark.parametrize("options", [{}, {"folds": 12, "repeats": 5}, {"folds": 12, "method": "refit"}])
def test_a_cross_fitted_effect_gains_from_strata_that_explain_it(options):
    within = cj.jackknife(effect(), survey(), **DESIGN, **options)
    across = cj.jackknife(effect(), survey().assign(psu=lambda d: 3 * d.stratum + d.psu), cluster="psu")
    assert 0.3 < within.se["ate"] / across.se["ate"] < 0.8


@pytest.mark.parametrize("make", [effect, lambda **options: curve(times=[3, 9], **options), dose_curve])
def test_a_stratum_with_nearly_all_the_weight_leaves_few_degrees_of_freedom(make):
    df = study(240).assign(stratum=np.arange(240) // 60, psu=np.arange(240) % 3)
    result = cj.jackknife(make(weights="w"), df.assign(w=np.where(df.stratum, df.w, 9 * df.w)), **DESIGN)
    assert result.dof == 8
    assert result.component_dof.max() == 3  # between its own 2 and the design's 8


@pytest.mark.parametrize("estimator", [mean, effect(), curve(times=[3, 9])])
def test_so_does_an_unweighted_one_with_nearly_all_the_rows(estimator):
    df = study(600).assign(stratum=np.minimum(np.arange(600) // 12, 3), psu=np.arange(600) % 3)
    assert cj.jackknife(estimator, df, **DESIGN).component_dof.max() <= 3


def test_a_series_of_strata_is_matched_to_the_rows():
    df = survey()
    shuffled = df.sample(frac=1, random_state=0)
    by_name = cj.jackknife(dose_curve(), shuffled, **DESIGN, folds=6)
    assert_allclose(
        cj.jackknife(dose_curve(), shuffled, cluster=df.psu, strata=df.stratum, folds=6).se, by_name.se
    )


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (
            "stratum > 0 or psu == 0",
            DESIGN,
            r"1 of the 40 strata \('stratum'\) have only one cluster.*: 0. Merge",
        ),
        ("index > 10", {"strata": "stratum"}, "only one row"),
        ("index >= 0", {"strata": "stratum", "folds": "kind"}, "strata .* given folds"),
        ("index >= 0", DESIGN | {"folds": 2}, "3 or more folds"),
        ("index >= 0", {"strata": "stratun"}, "Did you mean 'stratum'"),
    ],
)
def test_impossible_designs_are_refused(rows, options, message):
    with pytest.raises(ValueError, match=message):
        cj.jackknife(mean, survey().query(rows), **options)
