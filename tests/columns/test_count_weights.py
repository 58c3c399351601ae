"""Counts passed as weights get a warning, and whole-numbered sampling weights do not."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import curve, dose_curve, effect, study
from numpy.testing import assert_allclose

import causaljack as cj

ESTIMATORS = [
    (effect(outcome="sick", covariates=["z", "kind"], cross_fit=False), ["a", "sick", "z", "kind"]),
    (effect(cj.AIPW, outcome="sick", covariates=[], cross_fit=False), ["a", "sick"]),
    (effect(outcome="sick", covariates=["z"], cross_fit=False), ["a", "sick", "z", "kind"]),
    (curve(times=[5]), ["time", "event"]),
    (curve(times=[5], event="early"), ["time", "early"]),
    (curve(cj.RestrictedMean, horizon=5, group="a", adjust_for="z"), ["time", "event", "a", "z"]),
    (curve(cj.CumulativeIncidence, times=[5], event="kind", cause="p", censored="q"), ["time", "kind"]),
    (dose_curve(outcome="sick", covariates=["z"], doses=[2]), ["dose", "sick", "z"]),
]


def coarse(n, seed=0):
    df = study(n, seed)
    return df.assign(time=np.ceil(df.time).clip(upper=20), dose=df.dose.round(), early=df.time < 20)


def warned(estimator, df):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        estimator._problem(df)
    return [str(w.message) for w in caught if "looks like counts" in str(w.message)]


@pytest.mark.parametrize(("estimator", "columns"), ESTIMATORS)
def test_a_table_of_counts_gets_a_warning(estimator, columns):
    table = coarse(2000)[columns].value_counts().rename("n").reset_index()
    (message,) = warned(estimator.set_params(weights="n"), table.assign(share=table.n / 2000))
    assert f"{len(table)} observations, not 2,000" in message


def test_the_advice_gives_the_rows_back():
    rows = coarse(2000)[["time", "event"]]
    table = rows.value_counts().rename("n").reset_index()
    (message,) = warned(curve(weights="n"), table)
    expanded = eval(message.rpartition(": ")[2].rstrip("."), {"df": table})
    assert_allclose(curve().analytic_se(expanded), curve().analytic_se(rows))


@pytest.mark.parametrize(("estimator", "columns"), ESTIMATORS)
@pytest.mark.parametrize("n", [60, 1000])
def test_whole_numbered_sampling_weights_get_none(estimator, columns, n):
    rng = np.random.default_rng(n)
    for df in (coarse(n), study(n).assign(early=1)):
        for weights in (rng.integers(1, 4, n), rng.integers(500, 90_000, n), np.full(n, 3)):
            assert not warned(estimator.set_params(weights="n"), df[columns].assign(n=weights))


def test_repeated_rows_of_people_with_survey_weights_get_none():
    people = study(200).assign(n=lambda d: (1000 * d.w).round())
    visits = people.merge(pd.DataFrame({"visit": range(6)}), how="cross")
    assert not warned(effect(outcome="sick", covariates=["x", "visit"], weights="n"), visits)


def test_a_table_may_be_classified_by_an_unused_column_of_many_levels():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.integers([1, 0, 20], [6, 2, 70], (4000, 3)), columns=["time", "event", "age"])
    estimator = cj.KaplanMeier(time="time", event="event", weights="count")
    (message,) = warned(estimator, rows.value_counts().reset_index())
    assert "looks like counts" in message
