"""Survival estimates against a worked example, lifelines, a slow implementation and simulated truth."""

import inspect

import numpy as np
import oracles
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import curve, plain_refit, study
from hypothesis import given
from hypothesis import strategies as st
from lifelines import KaplanMeierFitter
from lifelines.utils import restricted_mean_survival_time
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.base import clone

import causaljack as cj

pytestmark = pytest.mark.filterwarnings(
    "ignore:Follow-up", "ignore:The risk set", "ignore:There are no events"
)

SEVEN = pd.DataFrame(
    {"time": [0, 2, 2, 2, 3, 5, 6], "event": [1, 1, 0, 1, 0, 1, 0], "cause": [1, 2, 0, 1, 0, 2, 0]}
)


def tied(n, seed):
    rng = np.random.default_rng(seed)
    entry = rng.integers(0, 4, n) * rng.binomial(1, 0.5, n)
    columns = {"event": rng.integers(0, 3, n), "w": rng.uniform(0.1, 3, n), "g": np.arange(n) % 2}
    return pd.DataFrame({"entry": entry, "time": entry + rng.integers(1, 7, n), **columns})


def test_seven_rows_worked_out_as_fractions():
    # 7 are at risk at time 0 and one dies; 6 at time 2 and two die; 2 at time 5 and one dies.
    km = curve(times=[0, 1.9, 2, 5, 9])
    assert_allclose(km.estimate(SEVEN), [6 / 7, 6 / 7, 4 / 7, 2 / 7, 2 / 7])
    sums = np.array([1 / 42, 1 / 42, 1 / 42 + 1 / 12, 1 / 42 + 1 / 12 + 1 / 2])
    assert_allclose(km.analytic_se(SEVEN)[:5.0] ** 2, np.array([6, 6, 4, 2]) ** 2 / 49 * sums)
    assert_allclose(curve(cj.RestrictedMean, horizon=6).estimate(SEVEN), 2 * 6 / 7 + 3 * 4 / 7 + 2 / 7)
    for cause, expected in [(1, [1 / 7, 2 / 7, 2 / 7]), (2, [0, 1 / 7, 3 / 7])]:
        assert_allclose(
            curve(cj.CumulativeIncidence, event="cause", cause=cause, times=[0, 2, 5]).estimate(SEVEN),
            expected,
        )
    leave_out = cj.jackknife(curve(times=[5]), SEVEN, folds=np.arange(7)).leave_out[5]
    assert_allclose(leave_out, [1 / 3, 1 / 3, 1 / 4, 1 / 3, 1 / 4, 1 / 2, 0])


@given(n=st.integers(40, 200), seed=st.integers(0, 1000), weighted=st.booleans())
@pytest.mark.filterwarnings("ignore:It looks like your weights")
def test_lifelines_agrees_under_heavy_ties(n, seed, weighted):
    df, times = tied(n, seed).assign(event=lambda d: d.event > 0), np.arange(0, 9, 0.5)
    weights = "w" if weighted else None
    fitter = KaplanMeierFitter().fit(df.time, df.event, weights=df.w if weighted else None)
    assert_allclose(curve(times=times, weights=weights).estimate(df), fitter.predict(times), atol=1e-10)
    area = curve(cj.RestrictedMean, horizon=5, weights=weights).estimate(df).item()
    assert area == pytest.approx(fitter.predict(np.arange(5)).sum())
    assert area == pytest.approx(restricted_mean_survival_time(fitter, 5), abs=0.01)


@given(n=st.integers(2, 60), seed=st.integers(0, 1000))
def test_the_textbook_loop_agrees_with_entry_weights_and_competing_causes(n, seed):
    df, options = tied(n, seed), {"times": [8, 1, 2.5, 4], "entry": "entry", "weights": "w"}
    df.loc[0, "event"] = 1
    survival, incidence = np.transpose([oracles.product_limit(df, time) for time in options["times"]])
    assert_allclose(curve(**options).estimate(df.assign(event=df.event > 0)), survival, atol=1e-12)
    censored = 0 if (df.event == 0).any() else None
    assert_allclose(
        curve(cj.CumulativeIncidence, **options, cause=1, censored=censored).estimate(df),
        incidence,
        atol=1e-12,
    )


KINDS = [
    (cj.KaplanMeier, {"times": [1, 3, 6, 9], "event_value": 1}),
    (cj.CumulativeIncidence, {"times": [1, 3, 6, 9], "cause": 2}),
    (cj.RestrictedMean, {"horizon": 6.5, "event_value": 1}),
]


@pytest.mark.parametrize(("kind", "own"), KINDS)
@pytest.mark.parametrize("n", [80, 30_000])  # the larger spans several blocks
@pytest.mark.parametrize(
    "options", [{}, {"entry": "entry", "weights": "w", "group": "g"}, {"group": "g", "adjust_for": ["w"]}]
)
def test_all_folds_from_one_sort_equal_the_plain_refit(kind, own, n, options):
    df, estimator = tied(n, 1), curve(kind, **own, **options)
    assert_allclose(
        cj.jackknife(estimator, df, folds=7).leave_out,
        plain_refit(estimator, df, folds=7).leave_out,
        atol=1e-9,
    )


@pytest.mark.parametrize(("kind", "own"), KINDS)
def test_weighted_errors_match_numerical_derivatives(kind, own):
    df, estimator = tied(40, 2), curve(kind, **own, entry="entry", weights="w")
    pulls = [
        estimator.estimate(df.assign(w=df.w * (1 + 1e-6 * (df.index == row)))) - estimator.estimate(df)
        for row in df.index
    ]
    assert_allclose(estimator.analytic_se(df).fillna(0), np.linalg.norm(pulls, axis=0) / 1e-6, atol=1e-6)


def test_times_equal_up_to_rounding_are_tied():
    df = pd.DataFrame({"time": [0.1 + 0.2, 0.3, 1, 1], "event": [1, 0, 0, 0], "entry": [0, 0, 0, 0.7 - 0.4]})
    assert curve(times=[0.3], entry="entry").estimate(df).item() == pytest.approx(2 / 3)


@pytest.mark.parametrize("dtype", ["float32", "Float32", "float32[pyarrow]"])
def test_single_precision_times_are_tied_with_the_grid(dtype):
    df = pd.DataFrame({"time": pd.array([0.1, 0.3, 0.5, 0.7], dtype), "event": 1})
    assert_allclose(curve(times=[0.1, 0.3]).estimate(df), [0.75, 0.5])


@pytest.mark.parametrize("factor", [1e-9, 365.25, 1e9])
def test_the_default_grid_and_band_follow_the_unit_of_time(factor):
    before, after = (
        cj.jackknife(curve(), study().assign(time=lambda d, f=f: d.time * f)).band() for f in (1, factor)
    )
    assert_allclose(after.index, before.index * factor)
    assert_allclose(after, before)


def test_timedeltas_are_counted_in_days_and_the_output_says_so():
    df = study().assign(time=lambda d: pd.to_timedelta(d.time, unit="D"))
    result = cj.jackknife(curve(times=pd.to_timedelta(["48h", "5D"])), df)
    assert_allclose(result.estimate, curve(times=[2, 5]).estimate(study()))
    assert "in days" in repr(result)
    assert result.plot().get_xlabel() == "time (days)"


def test_the_default_grid_follows_its_rule_in_every_group():
    df = study(1000)
    result = cj.jackknife(curve(group="a"), df)
    times, groups = result.estimate[0].index, [part for _, part in df.groupby("a")]
    assert times[0] == max(np.sort(part.time[part.event == 1])[4] for part in groups)
    assert (
        times[-1] == df.time[(df.event == 1) & (df.time <= min(np.sort(p.time)[-10] for p in groups))].max()
    )
    assert 50 < len(times) <= 100
    assert set(result.summary()["flag"]) == {""}
    assert_allclose(curve(group="a", times=times[::7]).estimate(df)[1], result.estimate[1].iloc[::7])


def test_the_default_band_is_on_the_logit_scale_and_stays_in_range():
    result = cj.jackknife(curve(times=np.linspace(0, 60, 40)), study(60))
    assert_allclose(result.band(), result.band(scale="logit"))
    for scale in (None, "identity", "log"):
        assert result.band(scale=scale).stack().between(0, 1).all()


def test_one_band_over_both_groups_is_wider_than_each_ones_own():
    result = cj.jackknife(curve(group="a"), study())
    assert result.critical_value() > result.select(1).critical_value() + 0.1


def test_unsupported_times_are_carried_forward_and_flagged():
    df = pd.DataFrame({"time": np.arange(1, 41), "event": [1, 0] * 20})
    with pytest.warns(UserWarning, match="Follow-up ends at 40"):
        summary = cj.jackknife(curve(times=[0.5, 3, 20, 35, 40, 50]), df).summary()
    flags = [
        "no events; no spread",
        "few events",
        "",
        "few at risk",
        "past follow-up in one fold",
        "past follow-up",
    ]
    assert list(summary["flag"]) == flags
    assert summary["estimate"][50] == summary["estimate"][40] > 0


def test_no_events_give_a_result_that_says_so():
    with pytest.warns(UserWarning, match="no events|At no event time"):
        result = cj.jackknife(curve(), study().assign(event=0))
    assert (result.band() == 1).all(axis=None)
    assert "There are no events" in repr(result)


@pytest.mark.parametrize("event", [0, 1])
def test_a_risk_set_that_runs_empty_is_reported(event):
    df = pd.concat(
        [
            pd.DataFrame({"entry": [0], "time": [1], "event": [event]}),
            study().assign(entry=2, time=lambda d: d.time + 2),
        ]
    )
    with pytest.warns(UserWarning, match="runs empty"):
        summary = cj.jackknife(curve(entry="entry", times=[0.5, 6]), df).summary()
    assert summary["flag"].str.contains("risk set ran empty").tolist() == [False, True]


def test_adjusted_curves_match_lifelines_with_statsmodels_weights():
    df = study()
    propensity = sm.Logit(df.a, sm.add_constant(df[["x", "z"]])).fit(disp=0).predict()
    df["ipw"] = 1 / np.where(df.a, propensity, 1 - propensity)
    adjusted = curve(group="a", adjust_for=["x", "z"], times=[2, 6]).estimate(df)
    for arm, part in df.groupby("a"):
        with pytest.warns(Warning, match="weights are not integers"):
            assert_allclose(
                adjusted[arm],
                KaplanMeierFitter().fit(part.time, part.event, weights=part.ipw).predict([2, 6]),
            )


@pytest.mark.parametrize("model", ["glm", "ensemble"])
def test_adjustment_removes_confounding(model):
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, 20_000)
    df = pd.DataFrame(
        {"x": x, "a": rng.binomial(1, expit(x)), "time": rng.exponential(np.exp(-x)), "event": 1}
    )
    crude = curve(group="a", times=[1]).estimate(df)
    adjusted = curve(group="a", times=[1], adjust_for="x", propensity_model=model).estimate(df)
    assert crude[0].item() - crude[1].item() > 0.25
    assert_allclose(adjusted, np.exp(-np.exp(x)).mean(), atol=0.02)


def test_quantile_limits_are_where_the_pointwise_limits_cross():
    df = study().assign(event=lambda d: d.event * (d.time < 15))
    table = curve(group="a").quantiles(df, [0.5, 0.95], folds=10)
    limits = (
        cj.jackknife(curve(group="a", times=np.sort(df.time[df.event == 1])), df, folds=10).interval().loc[0]
    )
    assert list(table.loc[(0, 0.5)])[:3] == [limits.index[limits[name] <= 0.5][0] for name in limits]
    assert list(table.loc[(0, 0.95)])[::3] == [np.inf, "not reached"]


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        (cj.KaplanMeier, {"event": "coded"}, "'coded' .* values 1, 2, not 0 and 1.* event_value="),
        (cj.KaplanMeier, {"event": "coded", "event_value": "2"}, "Choose one of 1, 2"),
        (cj.KaplanMeier, {"time": "x"}, r"'x' \(time\) is negative in \d+ of 300"),
        (cj.KaplanMeier, {"entry": "w"}, r"is before 'w' \(entry\) in \d+ of 300"),
        (cj.KaplanMeier, {"times": [1, 1]}, "distinct"),
        (cj.KaplanMeier, {"times": [np.nan]}, "times"),
        (cj.KaplanMeier, {"times": pd.to_timedelta(["1D"])}, "Give numbers"),
        (cj.KaplanMeier, {"adjust_for": ["x"]}, "needs group="),
        (cj.KaplanMeier, {"propensity_model": "xgboost"}, "only with adjust_for"),
        (cj.KaplanMeier, {"group": "lonely"}, "All rows with lonely = True fall in one fold"),
        (cj.CumulativeIncidence, {"event": "kind"}, "cause="),
        (cj.CumulativeIncidence, {"event": "kind", "cause": "p"}, "censored=0. Choose one of 'p', 'q', 'r'"),
        (cj.CumulativeIncidence, {"cause": 0}, "must differ"),
        (cj.RestrictedMean, {"horizon": 0}, "above 0"),
        (cj.RestrictedMean, {"horizon": [1, 2]}, "one time"),
    ],
)
@pytest.mark.filterwarnings("ignore:At no event time")
def test_bad_input_is_refused(kind, options, message):
    df = study().assign(coded=lambda d: d.event + 1, lonely=lambda d: d.index == 0)
    with pytest.raises(ValueError, match=message):
        cj.jackknife(curve(kind, **options), df)


@pytest.mark.parametrize(("kind", "own"), KINDS)
def test_the_signature_lists_an_estimators_own_options_before_the_shared_ones(kind, own):
    names = list(inspect.signature(kind).parameters)
    assert names[:3] == ["time", "event", next(iter(own))]
    shared = ["entry", "group", "adjust_for", "propensity_model", "missing_covariates", "weights"]
    assert names[-7:] == [*shared, "random_state"]
    assert clone(curve(kind, **own, group="g")).get_params().items() >= (own | {"group": "g"}).items()
