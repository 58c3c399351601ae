"""Studies in which a covariate, such as the date of entry or the site, fixes when follow-up closes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.dummy import DummyClassifier

import causaljack as cj
from causaljack.survival.augmented import _hazards

TRIAL = {"time": "time", "event": "event", "treatment": "a", "propensity": 0.5}


def staggered(n, seed=0):
    """People enter over three years and the trial closes at eight. The frail fail, and drop out, sooner."""
    rng = np.random.default_rng(seed)
    frail, entry = rng.random(n) < 0.2, rng.uniform(0, 3, n)
    time = rng.exponential(np.where(frail, 4, 40))
    end = np.minimum(8 - entry, rng.exponential(np.where(frail, 4, 400)))
    columns = {"time": np.minimum(time, end), "event": time <= end, "a": np.arange(n) % 2}
    return pd.DataFrame(columns | {"frail": frail, "entry": entry})


def test_the_censoring_model_alone_corrects_for_dropout_beside_a_closing_date():
    df, truth = staggered(12_000), 0.2 * np.exp(-4.9 / 4) + 0.8 * np.exp(-4.9 / 40)
    options = {"covariates": ["frail", "entry"], "outcome_model": DummyClassifier(), "cross_fit": False}
    estimator = cj.SurvivalAIPW(**TRIAL, **options, times=[4.9])
    crude = cj.KaplanMeier(time="time", event="event", times=[4.9]).estimate(df).item()
    assert abs(estimator.estimate(df).mean() - truth) < 0.015 < crude - truth
    assert estimator.analytic_se(df).max() < 0.01


@pytest.mark.filterwarnings("ignore:Covariate 'entry'")
@pytest.mark.parametrize("seed", range(4))
def test_a_period_ends_where_the_closing_begins(seed, monkeypatch):
    found, original = [], _hazards.period_bounds
    monkeypatch.setattr(_hazards, "period_bounds", lambda *given: found.append(original(*given)) or found[0])
    models = {"outcome_model": "glm", "censoring_model": "glm", "cross_fit": False}
    cj.SurvivalAIPW(**TRIAL, **models, covariates=["frail", "entry"], times=[2]).estimate(
        staggered(6000, seed)
    )
    # Dropouts are sparse, so the turn may be a few of them early. A late one would take in the closing.
    assert ((found[0] > 4.85) & (found[0] < 5.02)).any()


def test_proportional_hazards_name_the_column_that_defeats_them():
    models = {"outcome_model": "glm", "censoring_model": "glm"}
    with pytest.warns(UserWarning, match="'entry' nearly fixes the time of censoring"):
        cj.SurvivalAIPW(**TRIAL, **models, covariates=["frail", "entry"], times=[2]).estimate(staggered(3000))


@pytest.mark.filterwarnings("ignore:Covariate 'site'")
def test_a_small_site_that_closes_early_ends_the_grid_and_flags_later_times():
    rng = np.random.default_rng(0)
    site, time = np.arange(2000) < 160, rng.exponential(12, 2000)
    end = np.where(site, 2, 8)
    df = pd.DataFrame(
        {"time": time.clip(max=end), "event": time <= end, "site": site, "a": np.arange(2000) % 2}
    )
    estimator = cj.SurvivalAIPW(**TRIAL, covariates=["site"], outcome_model="glm", censoring_model="glm")
    assert_allclose(estimator.estimate(df).index.get_level_values("time").max(), 2, atol=0.05)
    with pytest.warns(UserWarning, match="hardly any chance to remain uncensored"):
        flags = cj.jackknife(estimator.set_params(times=[1, 5]), df, folds=5).summary()["flag"]
    assert list(flags[0]) == ["", "censoring nearly certain"]
