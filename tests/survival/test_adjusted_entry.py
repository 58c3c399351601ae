"""Adjusted curves under `entry`: start–stop rows against one row a person, late entry against the truth."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import curve, plain_refit
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.special import expit

import causaljack as cj

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ADJUSTED = {"group": "arm", "adjust_for": ["frail", "kind"]}
KINDS = [
    (cj.KaplanMeier, {"times": [1, 2.5, 4]}),
    (cj.CumulativeIncidence, {"times": [1, 2.5, 4], "event": "cause", "cause": 2}),
    (cj.RestrictedMean, {"horizon": 4}),
]


def rate(frail, arm):
    return 0.1 * np.exp(1.8 * frail - 0.8 * arm)


def cohort(n=600, seed=0):
    rng = np.random.default_rng(seed)
    df = pd.DataFrame({"id": range(n), "site": np.arange(n) // 10, "frail": rng.integers(0, 2, n)})
    df["kind"], df["age"] = rng.choice(["p", "q"], n), rng.normal(60, 8, n)
    df["arm"] = rng.binomial(1, expit(2 * df.frail - 1))
    death, end = rng.exponential(1 / rate(df.frail, df.arm)), rng.uniform(2, 9, n)
    df["time"], df["event"] = np.minimum(death, end), (death < end).astype(int)
    return df.assign(cause=df.event * rng.integers(1, 3, n), w=rng.integers(100, 900, n), start=0.0)


def split(df, step=0.7):
    rows = df.loc[df.index.repeat(np.ceil((df.time - df.start) / step).astype(int))].reset_index(drop=True)
    rows["start"] += rows.groupby("id").cumcount() * step
    ends = rows.start + step  # equal to the next start only up to rounding
    last = rows.time <= ends
    return rows.assign(time=rows.time.where(last, ends), event=rows.event * last, cause=rows.cause * last)


def entering_late(df, share, seed=1):
    rng = np.random.default_rng(seed)
    df = df.assign(start=rng.uniform(0, 5, len(df)) * (rng.random(len(df)) < share))
    return df[df.time > df.start]


@pytest.mark.parametrize(("kind", "own"), KINDS)
@pytest.mark.parametrize("cluster", ["id", "site"])
@pytest.mark.parametrize("options", [{}, {"weights": "w", "adjust_for": ["frail", "age"]}])
def test_start_stop_rows_give_the_result_of_one_row_a_person(kind, own, cluster, options):
    wide, long = cohort(), split(cohort())
    plain, cut = (curve(kind, **ADJUSTED | own | options, entry=entry) for entry in (None, "start"))
    expected, found = (cj.jackknife(*pair, cluster=cluster, folds=4) for pair in [(plain, wide), (cut, long)])
    assert_allclose(found.leave_out, expected.leave_out, atol=1e-8)
    shuffled = long.sample(frac=1, random_state=0)
    assert_allclose(cut.estimate(shuffled), expected.estimate, atol=1e-8)
    assert_allclose(cut.analytic_se(shuffled), plain.analytic_se(wide), atol=1e-8)


def test_without_clusters_a_person_is_still_left_out_whole():
    wide, long = cohort(), split(cohort())
    folds = np.arange(len(long)) % 5
    found = cj.jackknife(curve(**ADJUSTED, entry="start", times=[3]), long, folds=folds)
    expected = cj.jackknife(curve(**ADJUSTED, times=[3]), wide, folds=folds[long.start == 0])
    assert_allclose(found.leave_out, expected.leave_out, atol=1e-8)
    assert f"{wide.event.sum()} events, {600 - wide.event.sum()} censored" in repr(found)
    assert "leaves 600 people" in repr(found)


@pytest.mark.parametrize("options", [{"cluster": "id", "folds": 5}, {"limits": "greenwood"}])
def test_start_stop_rows_give_the_quantiles_of_one_row_a_person(options):
    found = curve(**ADJUSTED, entry="start").quantiles(split(cohort()), [0.2, 0.4], **options)
    assert_frame_equal(found, curve(**ADJUSTED).quantiles(cohort(), [0.2, 0.4], **options))


def test_a_tuned_propensity_model_sees_one_row_a_person():
    options = ADJUSTED | {"adjust_for": ["frail", "age"], "propensity_model": "ensemble", "times": [3]}
    assert_allclose(
        curve(**options, entry="start").estimate(split(cohort())), curve(**options).estimate(cohort())
    )


@pytest.mark.parametrize("cluster", ["id", "site", None])
def test_gaps_and_changing_weights_keep_the_propensities_of_the_first_rows(cluster):
    wide, long = cohort(), split(cohort())
    rng = np.random.default_rng(2)
    long["w"] = np.where(long.start == 0, 1, rng.uniform(0.5, 2, len(long)))
    long = long[(long.start == 0) | (rng.random(len(long)) < 0.8)]
    treated = sm.Logit(wide.arm, sm.add_constant(wide[["age"]])).fit(disp=0).predict()[long.id]
    long = long.assign(ipw=long.w / np.where(long.arm, treated, 1 - treated))
    shared = {"group": "arm", "entry": "start", "times": [3]}
    found = cj.jackknife(curve(**shared, adjust_for="age", weights="w"), long, cluster=cluster, folds=3)
    assert_allclose(found.estimate, curve(**shared, weights="ipw").estimate(long))


@pytest.mark.parametrize("cluster", ["id", "site", None])
@pytest.mark.parametrize(("name", "role"), [("arm", "group"), ("frail", "adjust_for")])
def test_a_change_within_a_person_is_refused(name, role, cluster):
    long = split(cohort())
    long.loc[(long.start > 2) & (long.id % 3 == 0), name] = 1
    with pytest.raises(ValueError, match=rf"'{name}' \({role}\) changes within a person"):
        cj.jackknife(curve(**ADJUSTED, entry="start"), long, cluster=cluster)


def test_a_change_in_shuffled_rows_is_refused_given_ids_and_suspected_without():
    long = split(cohort()).assign(age=lambda d: d.age + d.start).sample(frac=1, random_state=0)
    estimator = curve(group="arm", adjust_for="age", entry="start", times=[3])
    with pytest.raises(ValueError, match=r"'age' .* changes within a person"):
        cj.jackknife(estimator, long, cluster="id")
    with pytest.warns(UserWarning, match="start–stop rows of the same people"):
        estimator.estimate(long)


@pytest.mark.parametrize(("kind", "own"), KINDS)
def test_late_entry_gives_the_curves_of_the_whole_cohort(kind, own):
    rates = rate(np.array([0, 1]), np.array([[0], [1]]))[..., None]  # arm × frail × time
    survival = np.exp(-rates * np.array([1, 2.5, 4])).mean(axis=1)
    truth = {
        cj.KaplanMeier: survival,
        cj.CumulativeIncidence: (1 - survival) / 2,
        cj.RestrictedMean: ((1 - np.exp(-4 * rates)) / rates).mean(axis=1),
    }[kind]
    df, estimator = entering_late(cohort(60_000), 0.75), curve(kind, **ADJUSTED | own, entry="start")
    assert (abs(estimator.estimate(df) - truth.ravel()) < 3.5 * estimator.analytic_se(df)).all()


def test_late_entry_equals_the_plain_refit_however_the_rows_are_cut():
    df, estimator = entering_late(cohort(), 0.5), curve(**ADJUSTED, entry="start", weights="w", times=[3])
    result = cj.jackknife(estimator, df, folds=3, cluster="id")
    assert_allclose(result.leave_out, plain_refit(estimator, df, folds=3, cluster="id").leave_out)
    assert_allclose(result.estimate, estimator.estimate(split(df)))
    assert f"population of the {(df.start == 0).sum()} at risk from time 0" in " ".join(repr(result).split())


@pytest.mark.parametrize("covariates", [["frail", "kind"], ["frail", "age"]])
def test_late_entry_in_whole_years_is_not_taken_for_changes_within_people(covariates):
    df = cohort(3000).assign(time=lambda d: np.ceil(d.time))
    df = entering_late(df, 0.5).assign(start=lambda d: np.ceil(d.start)).query("time > start")
    found = curve(group="arm", adjust_for=covariates, entry="start", times=[3]).estimate(df)
    assert_allclose(found, [np.exp(-3 * rate(np.array([0, 1]), arm)).mean() for arm in (0, 1)], atol=0.05)


def test_with_nobody_at_the_start_the_warning_names_the_population_and_its_remedy_works():
    df = entering_late(cohort(30_000), 1).assign(start=lambda d: d.start + 40, time=lambda d: d.time + 40)
    estimator = curve(**ADJUSTED, entry="start", times=[44])
    with pytest.warns(UserWarning, match=r"'start' \(entry\).*population of those who survived to enter"):
        estimator.estimate(df)
    later = df[df.time > 41].assign(start=lambda d: d.start.clip(lower=41))
    frail = np.array([0, 1])
    alive = sum(np.exp(-rate(frail, arm)) * expit((2 * arm - 1) * (2 * frail - 1)) for arm in (0, 1))
    truth = [np.average(np.exp(-3 * rate(frail, arm)), weights=alive) for arm in (0, 1)]
    assert (abs(estimator.estimate(later) - truth) < 3.5 * estimator.analytic_se(later)).all()


def test_entry_that_depends_on_a_covariate_gets_a_warning():
    df = cohort(2000)
    with pytest.warns(UserWarning, match=r"'start' \(entry\), and they differ in 'frail' from"):
        curve(**ADJUSTED, entry="start").estimate(entering_late(df, 0.2 + 0.5 * df.frail))


def test_entry_before_any_event_loses_nobody():
    df = cohort().assign(start=lambda d: d.w / 1000, time=lambda d: d.time + 1)
    assert_allclose(curve(**ADJUSTED, entry="start").estimate(df), curve(**ADJUSTED).estimate(df))


@pytest.mark.parametrize("slope", [0, 0.8])
def test_the_bound_leaves_a_rare_groups_ordinary_propensities_alone(slope):
    rng = np.random.default_rng(0)
    df = cohort(3000).assign(x=rng.standard_normal(3000))
    df["arm"] = rng.binomial(1, expit(-4.2 + slope * df.x))
    treated = sm.Logit(df.arm, sm.add_constant(df.x)).fit(disp=0).predict()
    df["ipw"] = 1 / np.where(df.arm, treated, 1 - treated)
    found, expected = (curve(group="arm", times=[3], **o) for o in [{"adjust_for": "x"}, {"weights": "ipw"}])
    assert_allclose(found.estimate(df), expected.estimate(df))
