"""Each component's own degrees of freedom, with few or uneven clusters."""

import numpy as np
import pandas as pd
import pytest
from helpers import curve, effect, study
from numpy.testing import assert_allclose
from scipy import stats

import causaljack as cj

pytestmark = pytest.mark.filterwarnings("ignore:Some rows lie in few", "ignore:There are only")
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


def test_by_default_a_domain_gets_the_interval_of_its_own_clusters_alone():
    alone = cj.jackknife(lambda d: d.y.mean(), DF[DF.w > 0], cluster="site", folds=4)
    assert cj.jackknife(means, DF, cluster="site").se["domain"] == pytest.approx(alone.se.item())
    paper = cj.jackknife(means, DF, cluster="site", folds=20)
    assert paper.se["domain"] == pytest.approx(np.sqrt(19) * paper.leave_out["domain"].std(ddof=0))


def test_a_domain_gets_the_band_of_its_own_clusters_alone():
    estimator = curve(times=[2, 4, 6, 8, 12], weights="w")
    whole = cj.jackknife(estimator, DF, cluster="site")
    alone = cj.jackknife(estimator, DF[DF.w > 0], cluster="site", folds=4)
    assert whole.critical_value(draws=100_000) == pytest.approx(alone.critical_value(draws=100_000), rel=0.03)


def test_a_total_keeps_the_variance_of_how_many_clusters_it_has():
    default, paper = (cj.jackknife(lambda d: d.w.sum(), DF, cluster="site", folds=f) for f in (None, 20))
    assert default.se.item() == pytest.approx(paper.se.item())


def test_intervals_p_values_and_bands_use_them():
    result = cj.jackknife(means, DF, cluster="site")
    summary, band, dof = result.summary(0.9), result.band(), result.component_dof
    assert_allclose(summary["upper"] - summary["estimate"], stats.t.ppf(0.95, dof) * result.se)
    assert_allclose(summary["p_value"], 2 * stats.t.sf(abs(result.estimate) / result.se, dof))
    multiples = (band["upper"] - band["estimate"]) / result.se
    first, second = 2 * stats.t.sf(multiples, dof)
    assert 0.025 - 1e-12 <= first == pytest.approx(second)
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


def test_nor_do_those_of_an_early_outbreak_in_one_cluster():
    df = cj.datasets.nhefs().assign(site=lambda d: np.arange(len(d)) % 12)
    df.loc[(df.months <= 6) & (df.death == 1), "site"] = 0
    km = cj.KaplanMeier(time="months", event="death")
    found, classical = km.quantiles(df, 0.05, cluster="site"), km.quantiles(df, 0.05, limits="greenwood")
    assert_allclose(found["lower"], classical["lower"], rtol=0.25)


@pytest.mark.parametrize(("kind", "sign"), [(cj.KaplanMeier, -1), (cj.CumulativeIncidence, 1)])
def test_a_band_holds_only_what_a_monotone_curve_can_reach(kind, sign, tmp_path):
    df = cj.datasets.nhefs().assign(site=lambda d: np.arange(len(d)) % 12)
    estimator = kind(time="months", event="death", times=[4, 8, 12, 24, 60], group="sex")
    cj.jackknife(estimator, df, cluster="site").save(tmp_path / "result.json")
    result = cj.load(tmp_path / "result.json")
    band, plain = result.band(), result.band(scale="logit")
    near, far = ("lower", "upper")[::sign]
    rising, pointwise = sign * plain, sign * result.interval()
    assert_allclose(sign * band[near], np.minimum(rising[near].groupby("sex").cummax(), pointwise[near]))
    assert_allclose(
        sign * band[far], np.maximum(rising[far][::-1].groupby("sex").cummin()[::-1], pointwise[far])
    )
    assert (band[far] - plain[far]).abs().max() > 0.05
    backwards, forwards = (result.select(times, level="time").band() for times in ([24, 4], [4, 24]))
    assert_allclose(backwards.sort_index(), forwards.sort_index(), atol=0.01)
    for other, scale in [(result.contrast(1, 0), "identity"), (result.select(4, level="time"), "logit")]:
        assert other.band().equals(other.band(scale=scale))
