"""Each component's own degrees of freedom, with few or uneven clusters."""

import numpy as np
import pandas as pd
import pytest
from helpers import curve, effect, study
from numpy.testing import assert_allclose
from scipy import stats

import causaljack as cj

pytestmark = pytest.mark.filterwarnings("ignore:Some rows lie in few")
DF = study(600).assign(site=np.arange(600) // 30, w=(np.arange(600) < 120) * 1.0)


def means(df):
    return {"all": df.y.mean(), "domain": np.average(df.y, weights=df.w)}


@pytest.mark.parametrize("options", [{}, {"folds": 20}, {"repeats": 2}, {"folds": "site"}])
def test_a_domain_of_four_clusters_has_at_most_three_degrees_of_freedom(options):
    with pytest.warns(UserWarning, match=r"few of the 20 folds: those behind 'domain' \(4\)"):
        result = cj.jackknife(means, DF, cluster="site", **options)
    assert result.dof == 19
    assert result.component_dof["domain"] <= 3 < 12 < result.component_dof["all"]
    assert result.summary()["flag"].tolist() == ["", "few folds"]
    assert "at most 19 degrees" in repr(result)


@pytest.mark.parametrize("estimator", [effect(weights="w"), curve(times=[4, 8], weights="w")])
def test_zero_weights_lower_an_estimators_degrees_of_freedom(estimator):
    result = cj.jackknife(
        estimator, DF.assign(site=np.arange(600) // 30 + (DF.index >= 120) * DF.index), cluster="site"
    )
    assert (result.component_dof < 6).all()
    assert (result.summary()["flag"] == "few folds").all()


def test_intervals_p_values_and_bands_use_them():
    result = cj.jackknife(means, DF, cluster="site")
    summary, band, dof = result.summary(0.9), result.band(), result.component_dof
    assert_allclose(summary["upper"] - summary["estimate"], stats.t.ppf(0.95, dof) * result.se)
    assert_allclose(summary["p_value"], 2 * stats.t.sf(abs(result.estimate) / result.se, dof))
    multiples = (band["upper"] - band["estimate"]) / result.se
    first, second = 2 * stats.t.sf(multiples, dof)
    assert 0.025 <= first == pytest.approx(second)
    assert first < 0.05
    assert result.critical_value() == pytest.approx(multiples.max())


def test_a_derived_value_has_those_of_its_own_jackknife():
    result = cj.jackknife(means, DF, cluster="site")
    direct = cj.jackknife(lambda d: means(d)["domain"] - means(d)["all"], DF, cluster="site")
    assert_allclose(result.contrast("domain", "all").interval(), direct.interval())
    assert_allclose(result.map(lambda e: 1e90 * e).component_dof, result.component_dof)


@pytest.mark.parametrize("estimator", [effect(), curve(), lambda d: d.y.mean()])
def test_set_folds_keep_the_papers_degrees_of_freedom_on_even_clusters(estimator):
    assert (cj.jackknife(estimator, study(), cluster="site", folds=20).component_dof == 19).all()


def test_six_noisy_treated_clusters_give_about_welchs_five():
    def difference(df):
        return df.y[df.a].mean() - df.y[~df.a].mean()

    rng, treated = np.random.default_rng(0), np.arange(45) < 6
    frames = [pd.DataFrame({"y": rng.normal(0, 1 + 2 * treated), "a": treated}) for _ in range(25)]
    found = [cj.jackknife(difference, df, cluster=df.index).component_dof.item() for df in frames]
    assert 4 < np.median(found) < 7


def test_the_first_events_few_degrees_of_freedom_do_not_drag_a_quantiles_limit_to_the_start():
    found = curve().quantiles([study(), study()], cluster="site", strata="z")
    assert_allclose(found["lower"], curve().quantiles(study(), limits="greenwood")["lower"], rtol=0.25)
