"""Intervals that hardly depend on the seed, when neither folds nor repeats is set."""

import numpy as np
import pytest
from helpers import curve, dose_curve, effect, study
from numpy.testing import assert_allclose
from oracles import algorithm_2
from pandas.testing import assert_frame_equal
from sklearn.linear_model import LinearRegression, LogisticRegression

import causaljack as cj
from causaljack.effects._group import Group

CHEAP = [effect(), effect(cj.AIPW, cross_fit=False, outcome="sick"), curve(times=[3, 9], group="a")]


def widths(estimator, seed, **options):
    limits = cj.jackknife(estimator, study(500), random_state=seed, **options).interval()
    return limits["upper"] - limits["lower"]


@pytest.mark.parametrize("estimator", CHEAP)
def test_widths_hardly_vary_with_the_seed(estimator):
    steady, single = (np.log([widths(estimator, s, **o) for s in range(1, 9)]) for o in ({}, {"folds": 20}))
    assert steady.std(axis=0).mean() < 0.06 < single.std(axis=0).mean()


@pytest.mark.parametrize("estimator", [*CHEAP, dose_curve(), curve(times=[5], group="a", adjust_for=["x"])])
def test_a_steady_result_keeps_the_values_and_shapes_of_one_partition(estimator):
    steady, single = (cj.jackknife(estimator, study(), **options) for options in ({}, {"folds": 20}))
    assert_frame_equal(steady.pseudo_values, single.pseudo_values)
    assert list(steady.summary().columns) == list(single.summary().columns)
    assert (steady.folds, steady.repeats, single.dof) == (20, 1, 19)
    assert steady.dof == 19 if "envelope" in steady.construction else steady.dof > 100
    assert not np.allclose(steady.se, single.se)
    assert "Another seed" not in repr(steady) + repr(single)


@pytest.mark.parametrize(("rows", "cluster"), [(400, None), (400, "site"), (5000, None)])
def test_the_steady_error_is_that_of_many_cross_fitted_repeats(rows, cluster):
    tmle = effect(group="z", covariates=["x"], weights="w")
    repeated = cj.jackknife(tmle, study(rows), cluster=cluster, folds=10, repeats=25)
    assert_allclose(cj.jackknife(tmle, study(rows), cluster=cluster).se, repeated.se, rtol=0.15)


def test_steadiness_costs_no_further_fit(monkeypatch):
    fitted, fit = [], Group.fit
    monkeypatch.setattr(Group, "fit", lambda self, rows: fitted.append(rows) or fit(self, rows))
    cj.jackknife(effect(outcome_model=LinearRegression()), study())
    assert len(fitted) == 20


def test_an_estimator_without_an_influence_curve_is_steadied_too(monkeypatch):
    expected = cj.jackknife(effect(), study())
    monkeypatch.setattr(Group, "influence", lambda self, predictions: None)
    found = cj.jackknife(effect(), study())
    assert found.dof == expected.dof
    assert_allclose(found.se, expected.se, rtol=0.05)


def test_a_ratio_with_one_event_can_still_be_mapped_to_its_logarithm():
    df = study().assign(sick=lambda d: np.where(d.a == 1, d.index == d.a.idxmax(), d.sick))
    with pytest.warns(UserWarning, match="event"):
        result = cj.jackknife(effect(outcome="sick"), df).select("risk_ratio")
    assert_allclose(np.exp(result.map(np.log).interval()), result.interval(), rtol=1e-6)


@pytest.mark.parametrize(
    "estimator",
    [
        lambda d: d.x.mean(),
        curve(times=[5], group="a", adjust_for=["x"], propensity_model=LogisticRegression()),
    ],
)
def test_a_costly_estimator_keeps_one_partition_and_says_so(estimator):
    result = cj.jackknife(estimator, study())
    assert_frame_equal(result.interval(), cj.jackknife(estimator, study(), folds=20).interval())
    assert "by about 16% (SD). To steady them, set repeats=10." in repr(result)


def test_nothing_is_said_of_the_seed_when_each_cluster_is_a_fold():
    assert "Another seed" not in repr(cj.jackknife(lambda d: d.x.mean(), study(100), cluster="site"))


def test_the_quicker_critical_value_of_a_long_curve_matches_the_literal_algorithm_2():
    result = cj.jackknife(curve(times=np.linspace(2, 15, 30)), study(100)).map(lambda curve: curve)
    maxima = algorithm_2(result.corr.to_numpy(), result.dof + 1, 4000, np.random.default_rng(1))
    for level in (0.5, 0.95):
        error = np.sqrt(2 * level * (1 - level) / 4000)
        assert np.mean(maxima <= result.critical_value(level)) == pytest.approx(level, abs=3 * error)
